//! POEMA's JSON.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if bytes.starts_with(b"{") {
        polysip_fuzz::read_and_print(bytes);
    }
});
