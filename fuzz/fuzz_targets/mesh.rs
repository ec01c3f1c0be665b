//! OBJ, STL and PLY, which their contents tell apart.

#![no_main]

use polysip::gem::{Mesh, Stone};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some(mesh) = polysip_fuzz::accepted(Mesh::from_bytes(bytes)) else { return };
    assert_eq!(Mesh::from_bytes(mesh.to_obj().as_bytes()).unwrap(), mesh);
    if let Some(mut stone) = polysip_fuzz::accepted(Stone::new(mesh.clone())) {
        assert!(stone.volume().is_normal() && stone.volume() > 0.0);
        stone.add_flaw(mesh).unwrap();
    }
});
