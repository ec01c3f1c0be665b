//! The bounds against gems that are proved to fit.

use fastrand::Rng;
use nalgebra::Rotation3;

use super::*;
use crate::gem::shape::Pose;
use crate::gem::{Cut, Mesh, Stone};

/// The sample with dents all over, its flaws, and a crack.
fn stone(random: &mut Rng) -> Stone {
    let mut mesh = Stone::sample().meshes.swap_remove(0);
    mesh.points.iter_mut().for_each(|u| *u *= 8.0 + 3.0 * random.f64());
    let mut stone = Stone::new(mesh).unwrap();
    let mut near = || [(); 3].map(|()| 7.0 * random.f64() - 3.5);
    stone.add_ellipsoid(near(), [1.5, 0.3, 0.6], near().map(|x| 50.0 * x)).unwrap();
    stone.add_flaw(Mesh::new(&[near(), near(), near()], &[[0, 1, 2]]).unwrap()).unwrap();
    stone
}

/// Follows a gem that is just above the floor down the tree. No cell on the way may lose it.
#[test]
fn no_cell_loses_a_gem_that_fits() {
    let (mut random, mut program, mut cells) = (Rng::with_seed(1), Program::default(), 0);
    let cuts = ["nine-facet", "brilliant", "emerald"].map(|name| Cut::named(name).unwrap());
    for trial in 0..150 {
        let (stone, turn) =
            (stone(&mut random), [Turn::Free, Turn::Free, Turn::Axis, Turn::Fixed][trial % 4]);
        let settings = Settings { turn, clearance: [0.0, 0.2][trial % 5 / 4], ..Settings::default() };
        let mut entrant = Entrant::new(stone.scene(&cuts[trial % 3], &settings), &settings);
        entrant.atlas = Atlas::new(turn, &Point::z(), &Symmetry::NONE);
        let centre = Point::from_fn(|_, _| 0.5 * random.f64() - 0.25);
        let start = Pose { centre, rotation: entrant.atlas.random(&mut random) };
        let climber = Climber { scene: entrant.scene, axes: &entrant.axes, halt: &|| false };
        let gem = climber.climb(climber.climb(start, Effort::ROUGH).pose, Effort::EXACT);
        if gem.scale < 0.05 {
            continue;
        }
        let floor = gem.scale * [1.0 - 1e-9, 0.99][trial % 7 / 5];
        entrant.room = Room::new(&entrant.scene, stone.extent, floor, &|| false);
        let holds = |cell: &Cell| {
            (0..3).all(|i| cell.centres[i].contains(gem.pose.centre[i]))
                && entrant.atlas.holds(&cell.turns, &gem.pose.rotation)
        };
        let mut parts: Vec<_> =
            entrant.atlas.cover().map(|turns| Cell::root(0, stone.extent, turns)).collect();
        for depth in 0..70 {
            let cell =
                parts.into_iter().find(holds).unwrap_or_else(|| panic!("trial {trial}, depth {depth}"));
            assert!(cell.bound >= gem.scale, "trial {trial}, depth {depth}");
            parts = cell.refine(&entrant, floor, &mut program).map_or(Vec::new(), |rest| rest.parts);
            cells += 1;
        }
    }
    assert!(cells > 7000, "{cells}");
}

#[test]
fn symmetry_comes_from_the_geometry() {
    let symmetry = |cut: Cut| {
        let found = Symmetry::of(&cut.shape, 1e-5);
        (found.order, found.flips)
    };
    let named = ["brilliant", "emerald", "nine-facet"].map(|name| symmetry(Cut::named(name).unwrap()));
    assert_eq!(named, [(8, false), (2, false), (4, false)]);

    let design = |tiers: &str| Cut::from_bytes("", format!("g 96 0\ny 8 y\n{tiers}").as_bytes()).unwrap();
    assert_eq!(symmetry(design("a 40 1 0 32 64\na -40 1 0 32 64")), (3, true));
    assert_eq!(symmetry(design("a 40 1 0 32 64\na -50 1 0 32 64")), (3, false));
    assert_eq!(symmetry(design("a 40 1 0 32 64\na -50 1 0 32 65")), (1, false));

    let tilt = Rotation3::new(Point::new(0.4, 1.0, -0.3));
    let mesh = Cut::named("brilliant").unwrap().shape.mesh(|v| tilt * v);
    assert_eq!(symmetry(Cut::hull("tilted", &mesh).unwrap()), (8, false));
}
