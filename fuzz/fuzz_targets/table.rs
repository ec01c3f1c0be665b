//! The tables of `read`, which must be files beside a model.

#![no_main]

use std::fs;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let folder = std::env::temp_dir().join(format!("polysip-fuzz-{}", std::process::id()));
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("table.csv"), bytes).unwrap();
    fs::write(folder.join("model.sip"), "var x; x <= read(\"table.csv\")").unwrap();
    if let Ok(model) = polysip::Model::read(folder.join("model.sip")) {
        polysip_fuzz::read_and_print(model.to_string().as_bytes());
    }
});
