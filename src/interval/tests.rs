//! Each operation encloses its exact result.
