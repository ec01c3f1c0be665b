//! The decoder and the model language.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| polysip_fuzz::read_and_print(bytes));
