//! Scalar GAMS, which a leading comment tells from the other formats.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| polysip_fuzz::read_and_print(&[b"*\n", bytes].concat()));
