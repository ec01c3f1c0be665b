//! GemCad's designs, and meshes that serve as cuts.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(cut) = polysip_fuzz::accepted(polysip::gem::Cut::from_bytes("cut", bytes)) {
        assert!(cut.facets() >= 4 && cut.volume().is_normal() && cut.volume() > 0.0);
    }
});
