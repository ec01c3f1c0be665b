//! Remarks on text that is read one way, and may have been meant another.

use std::collections::BTreeMap;

use super::lexer::Span;

/// A model that has more is not helped by reading them all.
const MOST: usize = 5;

/// One warning for each place, however often a loop comes by.
#[derive(Default)]
pub(super) struct Warnings(BTreeMap<u32, String>);

impl Warnings {
    pub fn add(&mut self, span: Span, warning: String) {
        if self.0.len() < MOST {
            self.0.entry(span.start).or_insert(warning);
        }
    }

    /// Each with the number of its line in `text`.
    pub fn lines(self, text: &str) -> Vec<String> {
        let line = |at: u32| text[..at as usize].matches('\n').count() + 1;
        self.0.into_iter().map(|(at, warning)| format!("line {}: {warning}", line(at))).collect()
    }
}
