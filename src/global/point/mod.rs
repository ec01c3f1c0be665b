//! Feasible points: the test that each must pass, the proof that one exists, and the search for them.

mod anneal;
mod check;
mod dive;
mod enclose;
mod multistart;
#[cfg(test)]
mod tests;
