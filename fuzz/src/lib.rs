//! What the fuzz targets ask of every reader of models.
//!
//! Run one with `cargo fuzz run -s none sip fuzz/corpus/sip fuzz/seeds/sip`, after `mkdir -p fuzz/corpus/sip`.

use polysip::{ErrorKind, Model};

/// What was read, unless it is refused with a message and a true place.
pub fn accepted<T>(result: polysip::Result<T>) -> Option<T> {
    if let Err(error) = &result {
        assert!(error.location().is_none_or(|at| at.excerpt.get(at.span.clone()).is_some()));
        assert!(!error.message().is_empty());
    }
    result.ok()
}

/// `bytes` are refused with a message, or give a model whose text reads back with the same class.
pub fn read_and_print(bytes: &[u8]) {
    let Some(model) = accepted(Model::from_bytes(bytes)) else { return };
    let text = model.to_string();
    match Model::parse(&text) {
        Ok(copy) => assert_eq!(copy.class(), model.class(), "{text}"),
        // Written out, a model close to a limit may pass it.
        Err(error) => assert_eq!(error.kind(), ErrorKind::Limit, "{error}\n{text}"),
    }
}
