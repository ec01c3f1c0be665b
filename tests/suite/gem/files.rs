//! Meshes and designs as people and programs save them.

use approx::assert_relative_eq;
use itertools::Itertools;
use polysip::ErrorKind;
use polysip::gem::{Cut, Mesh, Settings, Stone, Turn};

use super::bodies::{Point, Triangle, brick, cube, mesh, potato, triangles};

pub const OBJ: &str = include_str!("../../gems/pyramid.obj");
const PLY: &str = include_str!("../../gems/pyramid.ply");
const STL: &str = include_str!("../../gems/pyramid.stl");
pub const ASC: &str = include_str!("../../gems/square.asc");

/// The volume of the pyramid in those meshes, and of the two pyramids and the girdle of that design.
const PYRAMID: f64 = 4.0;
const SQUARE: f64 = 4.0 / 3.0 + 0.8 + 7.0 / 6.0;

fn volume(bytes: &[u8]) -> polysip::Result<f64> {
    Ok(Stone::new(Mesh::from_bytes(bytes)?)?.volume())
}

/// `text` in other encodings, line ends and spacing.
fn variants(text: &str) -> Vec<Vec<u8>> {
    let texts = [
        text.into(),
        text.replace('\n', "\r\n"),
        text.replace('\n', "\r"),
        text.replace(' ', " \t"),
        text.replace('\n', " \n"),
        text.replace('.', ","),
        format!("\u{feff}{}", text.trim_end()),
    ];
    let wide = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    texts.map(String::into_bytes).into_iter().chain([wide]).collect()
}

fn binary_stl(triangles: &[Triangle]) -> Vec<u8> {
    let mut bytes = format!("{:80}", "solid, but binary").into_bytes();
    bytes.extend((triangles.len() as u32).to_le_bytes());
    for triangle in triangles {
        bytes.extend([0; 12]);
        bytes.extend(triangle.iter().flatten().flat_map(|&x| (x as f32).to_le_bytes()));
        bytes.extend([0; 2]);
    }
    bytes
}

#[test]
fn a_text_mesh_is_read_however_it_was_saved() {
    for text in [OBJ, PLY, STL] {
        for bytes in variants(text).into_iter().chain([text.to_uppercase().into_bytes()]) {
            let found = volume(&bytes).unwrap_or_else(|error| panic!("{error}\n{}", bytes.escape_ascii()));
            assert_relative_eq!(found, PYRAMID, max_relative = 1e-12);
        }
    }
    let stone = mesh(&potato(2));
    assert_eq!(Mesh::from_bytes(stone.to_obj().as_bytes()).unwrap(), stone);
}

#[test]
fn a_binary_mesh_is_read_in_either_byte_order() {
    let shape = mesh(&brick(1.0, 2.0, 0.25));
    assert_eq!(Mesh::from_bytes(&binary_stl(&triangles(&shape))).unwrap(), shape);
    for order in ["little", "big"] {
        let ordered = |bytes: &[u8]| {
            if order == "big" { bytes.iter().rev().copied().collect() } else { bytes.to_vec() }
        };
        let mut bytes = format!(
            "ply\nformat binary_{order}_endian 1.0\nelement vertex 8\nproperty double x\nproperty float y\n\
             property double z\nproperty uchar red\nelement face 12\nproperty list uchar int vertex_indices\nend_header\n"
        )
        .into_bytes();
        for [x, y, z] in shape.vertices() {
            let fields = [&x.to_le_bytes()[..], &(y as f32).to_le_bytes(), &z.to_le_bytes(), b"\n"];
            bytes.extend(fields.into_iter().flat_map(ordered));
        }
        for corners in shape.triangles() {
            bytes.push(3);
            bytes.extend(corners.into_iter().flat_map(|i| ordered(&(i as i32).to_le_bytes())));
        }
        assert_eq!(Mesh::from_bytes(&bytes).unwrap(), shape);
        let error = Mesh::from_bytes(&bytes[..bytes.len() - 2]).unwrap_err().to_string();
        assert!(error.contains("face 12") && error.contains("ends at byte"), "{error}");
    }
}

#[test]
fn triangles_may_face_any_way_or_come_twice() {
    for every in [1, 3] {
        let mut faces = cube(3);
        faces.iter_mut().step_by(every).for_each(|triangle| triangle.reverse());
        faces.extend([faces[7], [Point::x(), Point::x(), Point::y()]]);
        assert_relative_eq!(volume(&binary_stl(&faces)).unwrap(), 8.0, max_relative = 1e-12);
    }
}

#[test]
fn a_bad_mesh_is_refused_with_its_place() {
    for (text, line, words) in [
        ("v 0 0 0\nv 1 2".into(), 2, "three coordinates"),
        ("v 0 0 nan".into(), 1, "found `nan`"),
        ("v 0 0 0\nv 1 0 0\nv 0 1 0\n\nf 1 2 4".into(), 5, "a vertex from 1 to 3"),
        ("v 0 0 0\nv 1 0 0\nf 1 2".into(), 3, "three corners"),
        (PLY.replace("float y", "real y"), 6, "a type"),
        (PLY.replace("3 3 0 4", "3 3 0 9"), 21, "not among the 5 vertices"),
        (STL.replacen("endloop", "endfacet", 1), 7, "`endloop`"),
    ] {
        let error = volume(String::as_bytes(&text)).unwrap_err();
        assert!(
            error.location().is_some_and(|at| at.line == line) && error.message().contains(words),
            "{error}"
        );
    }
    let whole = binary_stl(&cube(1));
    for (bytes, words) in [
        (&b""[..], "no triangle"),
        (b"v 0 0 0\nv 1 0 0\nv 0 1 0", "cloud of points"),
        (b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\nf 3 2 1", "no volume"),
        (&whole[..300], "ends after 4"),
        (&binary_stl(&cube(1)[1..]), "a hole at the edge from (-1, "),
    ] {
        let error = volume(bytes).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
    assert_eq!(
        volume(PLY.replace("vertex 5", "vertex 99999999999").as_bytes()).unwrap_err().kind(),
        ErrorKind::Limit
    );
}

#[test]
fn a_design_is_read_however_it_was_saved() {
    let spellings = [
        ASC.replace("g 96", "g96"),
        ASC.replace("g 96", "96"),
        ASC.replace("g 96", "g -96"),
        ASC.replace("y 4 y", "y 7 n"),
        ASC.replace(" 72", " -24.0"),
        ASC.replace("H A square", "H a 12 3 square"),
    ];
    for bytes in variants(ASC).into_iter().chain(spellings.map(String::into_bytes)) {
        let cut = Cut::from_bytes("square", &bytes)
            .unwrap_or_else(|error| panic!("{error}\n{}", bytes.escape_ascii()));
        assert_eq!(cut.facets(), 13);
        assert_relative_eq!(cut.volume(), SQUARE, max_relative = 1e-7);
    }
    for culet in ["a -0.000000 0.6", "a 0 -0.6 96"] {
        let cut = Cut::from_bytes("square", format!("{ASC}{culet}").as_bytes()).unwrap();
        assert_relative_eq!(cut.volume(), SQUARE - 1.0 / 6.0, max_relative = 1e-7);
    }
}

#[test]
fn indices_run_clockwise_unless_the_gear_is_negative() {
    let mut settings = Settings::default();
    settings.turn = Turn::Fixed;
    // One more facet takes off the corner at the index 12, so the centre of mass is nearer the opposite one.
    for (gear, corner) in [("96 0", [1.0, 1.0]), ("-96 0", [-1.0, 1.0]), ("96 48", [-1.0, -1.0])] {
        let design = ASC.replace("96 0.0", gear) + "a 90 0.5 12";
        let cuts = [Cut::from_bytes("clipped", design.as_bytes()).unwrap()];
        let outcome = Stone::new(mesh(&cube(1))).unwrap().place(&cuts, &settings).unwrap();
        let [x, y, _] = outcome.gem().unwrap().centre;
        assert_eq!([-x.signum(), -y.signum()], corner);
    }
}

#[test]
fn a_bad_design_is_refused_with_its_place() {
    for (text, line, words) in [
        (ASC.replace("a 45", "a 145"), Some(9), "between -90 and 90"),
        (ASC.replace("n P 24", "n P 2A"), Some(7), "found `2A`"),
        (ASC.replace("g 96", "g 0"), Some(2), "teeth"),
        (ASC.replace("g 96 0.0", ""), None, "no index gear"),
        (ASC.lines().filter(|line| !line.starts_with("a -45")).join("\n"), None, "do not enclose"),
    ] {
        let error = Cut::from_bytes("bad", text.as_bytes()).unwrap_err();
        assert!(error.location().map(|at| at.line) == line && error.message().contains(words), "{error}");
    }
    let many = format!("{ASC}a 10 1 {}", (0..3000).join(" "));
    assert_eq!(Cut::from_bytes("many", many.as_bytes()).unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn a_mesh_serves_as_a_cut() {
    let brick = Cut::hull("brick", &mesh(&cube(3))).unwrap();
    let pyramid = Cut::from_bytes("pyramid", STL.as_bytes()).unwrap();
    assert_relative_eq!(brick.volume(), 8.0, max_relative = 1e-12);
    assert_relative_eq!(pyramid.volume(), PYRAMID, max_relative = 1e-12);
    let named = ["brilliant", "emerald", "nine-facet"].map(|name| Cut::named(name).unwrap().facets());
    assert_eq!((brick.facets(), pyramid.facets(), named), (6, 5, [57, 42, 9]));
    assert!(Cut::hull("flat", &mesh(&cube(1)[..2])).unwrap_err().message().contains("no volume"));
}
