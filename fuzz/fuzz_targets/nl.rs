//! AMPL's files. Each input is tried in the text and in the binary form.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(rest) = bytes.strip_prefix(b"g3 1") {
        polysip_fuzz::read_and_print(bytes);
        polysip_fuzz::read_and_print(&[b"b3 1", rest].concat());
    }
});
