//! The stated limits on input. They are far above real use, and hold in every reader and builder.
//!
//! Past a limit comes an [`Error`] that names it. Below them all, time and memory stay in
//! proportion to the job.

use crate::base::error::{Error, Result};

/// A named ceiling on some size of the input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limit {
    /// The name by which a refusal calls it.
    pub name: &'static str,
    /// The largest size that is accepted.
    pub most: u64,
}

impl Limit {
    /// Refuses a `size` past the limit.
    pub(crate) fn check(self, size: impl TryInto<u64>) -> Result<()> {
        match size.try_into() {
            Ok(size) if size <= self.most => Ok(()),
            Ok(size) => Err(Error::limit(self.name, format!("{size} is more than {}", self.most))),
            Err(_) => Err(self.exceeded()),
        }
    }

    /// The refusal, where the size is not known or not worth computing.
    pub(crate) fn exceeded(self) -> Error {
        Error::limit(self.name, format!("the most is {}", self.most))
    }
}

/// Bytes in an input file, after decompression.
pub const FILE_SIZE: Limit = Limit { name: "file size", most: 256 << 20 };

/// Depth of brackets, blocks and operations inside one another. A sum or a product is one level,
/// however long.
pub const NESTING: Limit = Limit { name: "nesting", most: 1000 };

/// Depth of arrays and objects inside one another in a JSON file.
pub const JSON_NESTING: Limit = Limit { name: "nesting", most: 100 };

/// Entries of one array, steps of one index range, and variables of one model.
pub const ARRAY_SIZE: Limit = Limit { name: "array size", most: 2_000_000 };

/// Magnitude of a constant exponent, and of the decimal exponent of a literal.
pub const EXPONENT: Limit = Limit { name: "exponents", most: 10_000 };

/// Decimal digits of a literal, and of the numerator or denominator of an exact constant.
pub const DIGITS: Limit = Limit { name: "digits", most: 20_000 };

/// Operations in a model once its loops, sums and named expressions are written out, and terms in
/// a polynomial once its products are multiplied out.
pub const EXPANSION: Limit = Limit { name: "expansion", most: 20_000_000 };

/// Order of a moment relaxation.
pub const ORDER: Limit = Limit { name: "relaxation order", most: 100 };

/// Side of one block of a semidefinite program.
pub const BLOCK_SIDE: Limit = Limit { name: "block side", most: 50_000 };

/// The refusal of a constant that stays in a model and is past the largest double.
pub(crate) fn too_large() -> Error {
    Error::limit("magnitude", format!("a constant is larger than {:.1e}", f64::MAX))
}

/// Degree of a monomial, and magnitude of a decimal exponent, as written in a certificate.
pub const CERTIFICATE_EXPONENT: Limit = Limit { name: "exponents in a certificate", most: 400 };

/// Bits in the numerator and denominator, together, of a number that arises in checking a certificate.
pub const CERTIFICATE_NUMBER: Limit = Limit { name: "numbers in checking a certificate", most: 1 << 17 };

/// Terms of polynomials that are computed on the way to one case of a certificate, that case included.
pub const CERTIFICATE_TERMS: Limit = Limit { name: "terms in checking a certificate", most: 5_000_000 };

/// Operations on machine words to check a certificate. Each byte of it allows 5,000 more.
pub const CERTIFICATE_WORK: Limit = Limit { name: "work to check a certificate", most: 2_000_000_000 };

/// Bytes in a file of a mesh. One that is gzipped or not UTF-8 text is held to [`FILE_SIZE`].
pub const MESH_FILE_SIZE: Limit = Limit { name: "the size of a mesh file", most: 512 << 20 };

/// Triangles of one mesh.
pub const TRIANGLES: Limit = Limit { name: "triangles", most: 4_000_000 };

/// Vertices of one mesh, before equal ones are merged.
pub const MESH_VERTICES: Limit = Limit { name: "vertices", most: 12_000_000 };

/// Facets of a gem's cut, and vertices of a mesh that serves as one.
pub const FACETS: Limit = Limit { name: "the facets and vertices of a cut", most: 2000 };
