//! Gems against optima that geometry gives.

mod bodies;
mod command;
mod files;

use std::ops::ControlFlow;
use std::sync::Mutex;
use std::time::Duration;

use approx::assert_relative_eq;
use bodies::{Point, Triangle, assert_fits, brick, cube, mesh, moved, potato, triangles, turned};
use polysip::gem::{Cut, Gem, Outcome, Settings, Stone, Turn};
use polysip::{Event, Status, Stop};

fn settings(turn: Turn) -> Settings {
    let mut settings = Settings::default();
    settings.turn = turn;
    settings
}

fn stone(triangles: &[Triangle]) -> Stone {
    Stone::new(mesh(triangles)).unwrap()
}

fn cut(triangles: &[Triangle]) -> Cut {
    Cut::hull("hull", &mesh(triangles)).unwrap()
}

fn named(name: &str) -> Cut {
    Cut::named(name).unwrap()
}

/// The gem of an outcome that must enclose the volume `best` within the default gap.
#[track_caller]
fn optimal(outcome: polysip::Result<Outcome>, best: f64) -> Gem {
    let outcome = outcome.unwrap();
    assert_eq!(outcome.status, Status::Optimal, "{outcome}");
    let gem = outcome.gem().unwrap().clone();
    assert!(gem.volume <= best && best <= outcome.volume_bound, "{best} is outside:\n{outcome}");
    assert!(outcome.volume_bound <= 1.001 * gem.volume, "{outcome}");
    gem
}

#[test]
fn a_brick_fills_a_turned_stone_of_its_own_shape() {
    let shape = brick(3.0, 2.0, 1.0);
    for (turn, by) in [(Turn::Fixed, [0.0; 3]), (Turn::Axis, [0.0, 0.0, 2.2]), (Turn::Free, [0.7, -1.9, 0.4])]
    {
        let rough = moved(&turned(&shape, by.into()), |u| 2.0 * u + Point::new(50.0, -7.0, 3.0));
        let gem = optimal(stone(&rough).place(&[cut(&shape)], &settings(turn)), 384.0);
        assert_fits(&gem, &rough, &[]);
        assert_relative_eq!(gem.scale, 2.0, max_relative = 1e-3);
        assert_relative_eq!(Point::from(gem.centre), Point::new(50.0, -7.0, 3.0), epsilon = 1e-2);
        let along = Point::from_fn(|i, _| gem.rotation[i][0]);
        let long = nalgebra::Rotation3::new(Point::from(by)) * Point::x();
        assert_relative_eq!(along.dot(&long).abs(), 1.0, epsilon = 1e-3);
    }
}

#[test]
fn the_table_faces_along_the_axis() {
    let mut settings = settings(Turn::Axis);
    settings.axis = [0.0, -3.0, 0.0];
    let gem = optimal(stone(&brick(2.0, 1.0, 3.0)).place(&[cut(&brick(3.0, 2.0, 1.0))], &settings), 48.0);
    assert_relative_eq!(Point::from(gem.rotation.map(|row| row[2])), -Point::y(), epsilon = 1e-12);
}

#[test]
fn the_largest_tetrahedron_in_a_cube_is_a_third_of_it() {
    let [a, b, c, d] =
        [[1.0, 1.0, 1.0], [1.0, -1.0, -1.0], [-1.0, 1.0, -1.0], [-1.0, -1.0, 1.0]].map(Point::from);
    let shape = cut(&turned(&[[a, b, c], [a, b, d]], Point::new(0.3, 0.5, 0.1)));
    assert_fits(&optimal(stone(&cube(1)).place(&[shape], &settings(Turn::Free)), 8.0 / 3.0), &cube(1), &[]);
}

#[test]
fn a_dent_counts_and_the_unit_does_not() {
    // The middle of the top sinks by `1/2`, so a cube in a corner meets the slope at an edge.
    let dented = moved(&cube(2), |u| if u == Point::z() { u / 2.0 } else { u });
    for unit in [1e-9, 1.0, 1e7] {
        let rough = moved(&dented, |u| u * unit);
        let outcome = stone(&rough).place(&[cut(&cube(1))], &settings(Turn::Fixed));
        let gem = optimal(outcome, (1.5 * unit).powi(3));
        assert_fits(&gem, &rough, &[]);
        assert!(gem.contacts.iter().any(|&u| (Point::from(u) / unit - Point::z() / 2.0).norm() < 1e-3));
    }
}

#[test]
fn a_cube_goes_beside_each_kind_of_flaw() {
    let sheet = [[Point::new(0.2, -9.0, -9.0), Point::new(0.2, 9.0, -9.0), Point::new(0.2, 0.0, 9.0)]];
    // The hollow of a shell is the only place that is left, and its hull would leave none.
    let shell = [brick(1.5, 1.5, 1.5), brick(0.25, 0.3, 0.4)].concat();
    for (flaw, side) in [(&brick(0.3, 0.2, 0.4)[..], 0.8_f64), (&sheet, 1.2), (&shell, 0.5)] {
        let mut rough = stone(&cube(1));
        rough.add_flaw(mesh(flaw)).unwrap();
        let gem = optimal(rough.place(&[cut(&cube(1))], &settings(Turn::Fixed)), side.powi(3));
        assert_fits(&gem, &cube(1), flaw);
    }
    for (radii, degrees) in [([0.3; 3], [0.0; 3]), ([0.1, 0.6, 0.2], [20.0, 0.0, 0.0])] {
        let mut rough = stone(&cube(1));
        rough.add_ellipsoid([0.0; 3], radii, degrees).unwrap();
        // The cube sits in a corner of the stone, and its opposite corner is on the flaw.
        let back = nalgebra::Rotation3::new(Point::x() * -f64::to_radians(degrees[0]));
        let reach = |y: f64| 1.0 / (back * Point::new(1.0, y, 1.0)).component_div(&Point::from(radii)).norm();
        let side = 1.0 - reach(1.0).min(reach(-1.0));
        optimal(rough.place(&[cut(&cube(1))], &settings(Turn::Fixed)), side.powi(3));
    }
}

#[test]
fn a_cavity_is_no_part_of_the_stone() {
    let hollow = stone(&[cube(1), brick(0.6, 0.6, 0.6)].concat());
    assert_relative_eq!(hollow.volume(), 8.0 - 1.2_f64.powi(3), max_relative = 1e-12);
    optimal(hollow.place(&[cut(&cube(1))], &settings(Turn::Fixed)), 0.4_f64.powi(3));
}

#[test]
fn the_clearance_is_kept_and_the_gem_is_weighed() {
    let mut settings = settings(Turn::Free);
    (settings.clearance, settings.density, settings.unit) = (0.5, Some(4.0), 10.0);
    let rough = stone(&turned(&brick(3.5, 2.5, 1.5), Point::new(1.0, 0.2, 0.3)));
    let gem = optimal(rough.place(&[cut(&brick(3.0, 2.0, 1.0))], &settings), 48.0);
    // 48 cm³ weigh 192 g.
    assert_relative_eq!(gem.carats.unwrap(), 960.0, max_relative = 1e-3);
    assert_relative_eq!(gem.fraction, 48.0 / 105.0, max_relative = 1e-3);

    settings.clearance = 1.6;
    assert_eq!(rough.place(&[named("emerald")], &settings).unwrap().status, Status::Infeasible);
}

#[test]
fn a_stone_inside_its_flaw_has_no_gem() {
    let mut rough = stone(&cube(1));
    rough.add_flaw(mesh(&brick(2.0, 2.0, 2.0))).unwrap();
    let outcome = rough.place(&[named("nine-facet")], &Settings::default()).unwrap();
    assert_eq!((outcome.status, outcome.volume_bound, outcome.gem()), (Status::Infeasible, 0.0, None));
}

#[test]
fn the_cut_of_the_stone_itself_wins() {
    let emerald = Stone::sample().place(&[named("emerald")], &settings(Turn::Fixed)).unwrap();
    let rough = stone(&turned(&triangles(&emerald.gem().unwrap().mesh), Point::new(2.0, 1.0, -0.5)));
    let outcome =
        rough.place(&["nine-facet", "emerald", "brilliant"].map(named), &Settings::default()).unwrap();
    let [winner, second, third] = &outcome.ranking[..] else { panic!("{outcome}") };
    assert_eq!((&*winner.cut, winner.dropped, second.dropped, third.dropped), ("emerald", false, true, true));
    assert!(second.gem.as_ref().unwrap().volume >= third.gem.as_ref().unwrap().volume);
    optimal(Ok(outcome), rough.volume());
}

#[test]
fn the_best_gem_does_not_depend_on_how_the_stone_lies() {
    let needle = moved(&turned(&brick(3.0, 0.1, 0.1), Point::new(0.0, 0.4, 0.9)), |u| u + Point::x());
    let [first, second] = [Point::zeros(), Point::new(0.8, -2.1, 0.5)].map(|turn| {
        let (surface, flaw) = (turned(&potato(4), turn), turned(&needle, turn));
        let mut rough = stone(&surface);
        rough.add_flaw(mesh(&flaw)).unwrap();
        let outcome = rough.place(&[named("nine-facet")], &Settings::default()).unwrap();
        assert_fits(outcome.gem().unwrap(), &surface, &flaw);
        outcome
    });
    optimal(Ok(first.clone()), second.gem().unwrap().volume.max(first.gem().unwrap().volume));
    optimal(Ok(second.clone()), second.gem().unwrap().volume.max(first.gem().unwrap().volume));
}

#[test]
fn threads_change_nothing() {
    let [one, three] = [1, 3].map(|threads| {
        let mut settings = settings(Turn::Axis);
        settings.threads = threads;
        stone(&potato(4)).place(&[named("emerald")], &settings).unwrap()
    });
    assert_eq!((one.ranking, one.cells), (three.ranking, three.cells));
}

#[test]
fn a_search_that_is_stopped_has_a_gem_and_true_bounds() {
    let (surface, steps) = (potato(6), Mutex::new(Vec::new()));
    let watch = |event: &Event<'_>| match event {
        Event::Progress(step) => {
            steps.lock().unwrap().push(*step);
            if step.iteration > 1000 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }
        _ => ControlFlow::Continue(()),
    };
    let (rough, cuts, mut settings) = (stone(&surface), [named("brilliant")], Settings::default());
    let interrupted = rough.place_with(&cuts, &settings, watch).unwrap();
    let found = interrupted.gem().unwrap().volume;
    assert!(steps.lock().unwrap().iter().all(|step| step.bound.unwrap() >= found));
    settings.memory_limit = Some(1);
    let full = rough.place(&cuts, &settings).unwrap();
    settings.time_limit = Some(Duration::ZERO);
    let late = rough.place(&cuts, &settings).unwrap();
    for (outcome, stop) in [(interrupted, Stop::Interrupt), (full, Stop::Memory), (late, Stop::Time)] {
        assert_eq!((outcome.status, outcome.stopped_by), (Status::Feasible, Some(stop)));
        assert!(found <= outcome.volume_bound && outcome.volume_bound <= outcome.stone_volume * 1.001);
        assert_fits(outcome.gem().unwrap(), &surface, &[]);
    }
}

#[test]
fn bad_settings_are_named() {
    type Change = fn(&mut Settings);
    let changes: [(Change, &str); 5] = [
        (|settings| settings.gap = f64::NAN, "`gap`"),
        (|settings| settings.clearance = -1.0, "`clearance`"),
        (|settings| settings.density = Some(0.0), "`density`"),
        (|settings| settings.axis = [0.0; 3], "three finite"),
        (|settings| settings.axis = [1.0; 3], "turns freely"),
    ];
    for (change, words) in changes {
        let mut settings = Settings::default();
        change(&mut settings);
        assert!(Stone::sample().place(&[named("emerald")], &settings).unwrap_err().message().contains(words));
    }
    assert!(Stone::sample().place(&[], &Settings::default()).is_err());
    assert!(Stone::sample().add_ball([0.0; 3], -1.0).is_err());
    assert!(
        Stone::sample().add_flaw(mesh(&brick(1e4, 1.0, 1.0))).unwrap_err().to_string().contains("same unit")
    );
}
