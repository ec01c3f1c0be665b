//! SDPA's sparse format: what is read can be written and read again.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(sdp) = polysip::sdp::Sdp::parse_sdpa(&String::from_utf8_lossy(bytes)) {
        polysip::sdp::Sdp::parse_sdpa(&sdp.to_sdpa()).unwrap();
    }
});
