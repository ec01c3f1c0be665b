//! The geometry against known bodies, and the gems against plain geometry.

use approx::assert_relative_eq;
use itertools::{Itertools, iproduct};

use super::*;
use crate::fit::Gem;
use crate::polytope::{Polytope, fan};

fn cuboid(x: f64, y: f64, z: f64) -> Polytope {
    let corners = iproduct!([-x, x], [-y, y], [-z, z]).map(|(x, y, z)| Point::new(x, y, z));
    Polytope::hull(&corners.collect_vec()).unwrap()
}

fn solve(stone: &Stone, cut: &Cut, turn: Turn, axis: Point) -> Gem {
    let fit = Fit::new(stone, cut, turn, &axis).unwrap();
    let outcome = fit.model.solve(&settings()).unwrap();
    assert_eq!(outcome.status, Status::Optimal);
    let gem = fit.gem(&outcome).unwrap();
    let share = gem.shape.volume() / stone.hull.volume();
    assert_relative_eq!(fit.share(outcome.objective.unwrap()), share, max_relative = 1e-9);
    gem
}

/// A grid on the surface of `polytope`.
fn surface(polytope: &Polytope) -> Vec<Point> {
    let triangles = polytope.faces.iter().flat_map(|face| fan(&face.corners)).collect_vec();
    let point = |(corners, i, j): ([usize; 3], i32, i32)| {
        let [a, b, c] = corners.map(|k| polytope.vertices[k]);
        (i + j <= 40).then(|| a + ((b - a) * f64::from(i) + (c - a) * f64::from(j)) / 40.0)
    };
    iproduct!(triangles, 0..=40, 0..=40).filter_map(point).collect()
}

#[test]
fn a_hull_drops_inner_points_and_merges_flat_faces() {
    let grid = iproduct!(0..4, 0..4, 0..4).map(|(x, y, z)| Point::new(x.into(), y.into(), z.into()));
    let cube = Polytope::hull(&grid.collect_vec()).unwrap();
    assert_eq!(cube.faces.len(), 6);
    assert_relative_eq!(cube.volume(), 27.0, max_relative = 1e-12);
    assert!(Polytope::hull(&[Point::x(), Point::y(), Point::zeros(), Point::x() + Point::y()]).is_none());
    assert!(Polytope::hull(&[Point::x(); 5]).is_none() && Polytope::hull(&[]).is_none());
}

#[test]
fn each_cut_has_its_facets_and_its_symmetry() {
    for (name, facets) in [("brilliant", 57), ("emerald", 42), ("nine-facet", 9)] {
        let Cut { shape, symmetry } = Cut::named(name).unwrap();
        assert_eq!(shape.faces.len(), facets);
        let turn = nalgebra::Rotation3::new(Point::z() * std::f64::consts::TAU / f64::from(symmetry));
        assert!(shape.vertices.iter().all(|u| shape.height(&(turn * u)).abs() < 1e-12), "{name}");
    }
}

#[test]
fn a_mesh_is_read_back_and_a_dent_is_noticed() {
    let stone = Stone::sample(120).unwrap().hull;
    let (read, hollow) = obj::parse(&obj::write("stone", &stone)).unwrap();
    assert_eq!((read.faces.len(), read.vertices), (120, stone.vertices));
    assert!(hollow.abs() < 1e-12);

    let corners = "v 0 0 0\nv 4 0 0\nv 0 4 0\nv 0 0 4\nv 1 1 1 # the dent\n";
    let faces = "f 1 3 2\nf 1/1 2/1 4/1\nf 1 4 3\nf 2 3 -1\nf 3 4 -1\nf 4 2 -1";
    assert_relative_eq!(obj::parse(&format!("{corners}{faces}")).unwrap().1, 0.25, max_relative = 1e-12);
    for (bad, line) in [("v 1 2", 1), ("v 1 2 nan", 1), ("v 1 2 3\nf 1 2 3", 2), ("v 1 2 3\nf 0 1 1", 2)] {
        assert!(obj::parse(bad).unwrap_err().starts_with(&format!("line {line}:")), "{bad}");
    }
}

#[test]
fn the_brilliant_lies_in_the_sample_and_avoids_its_flaws() {
    let stone = Stone::sample(120).unwrap();
    let gem = solve(&stone, &Cut::named("brilliant").unwrap(), Turn::Fixed, Point::z());
    let outermost = gem.shape.vertices.iter().map(|u| stone.hull.height(u)).fold(f64::MIN, f64::max);
    assert!(outermost.abs() < 1e-3 && outermost < 1e-5, "{outermost}");
    for (flaw, u) in iproduct!(&stone.flaws, surface(&gem.shape)) {
        let clearance = match flaw {
            Flaw::Ellipsoid { centre, axes } => (axes.try_inverse().unwrap() * (u - centre)).norm() - 1.0,
            Flaw::Polytope(polytope) => polytope.height(&u),
        };
        assert!(clearance > -1e-5, "{flaw:?} holds {u}");
    }
    // Both views show every facet.
    assert_eq!(picture::svg(&stone, &gem, "").matches("stroke=\"#eaf8ff\"").count(), 2 * 57);
}

#[test]
fn a_cube_goes_beside_a_flaw_at_the_centre() {
    // The cube sits in a corner. Its half side h is the gem's size over √3.
    let cut = Cut::like(&cuboid(1.0, 1.0, 1.0));
    let ball = (Flaw::ball(Point::zeros(), 0.3), (1.0 - 0.3 / 3.0_f64.sqrt()) / 2.0);
    for (flaw, half_side) in [ball, (Flaw::Polytope(cuboid(0.3, 0.2, 0.4)), 0.4)] {
        let stone = Stone { hull: cuboid(1.0, 1.0, 1.0), flaws: vec![flaw] };
        let gem = solve(&stone, &cut, Turn::Fixed, Point::z());
        assert_relative_eq!(gem.size / 3.0_f64.sqrt(), half_side, max_relative = 2e-4);
    }
}

#[test]
fn a_turned_brick_fills_a_stone_of_its_own_shape() {
    let cut = Cut::like(&cuboid(3.0, 2.0, 1.0));
    for (turn, axis, rotation) in
        [(Turn::Axis, -Point::z(), Point::z()), (Turn::Free, Point::x(), Point::y())]
    {
        let hull = cuboid(3.0, 2.0, 1.0).map(|u| nalgebra::Rotation3::new(rotation * 0.7) * u);
        let gem = solve(&Stone { hull, flaws: Vec::new() }, &cut, turn, axis);
        assert_relative_eq!(gem.shape.volume(), 48.0, max_relative = 1e-3);
    }
}
