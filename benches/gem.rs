//! How the time of `polysip gem` grows with the triangles of the stone.
//!
//! `cargo bench --bench gem -- [CUT STONE…]` places one cut in each stone, with free rotation and on one
//! thread. By default that is the emerald, in one generated stone at four resolutions.

use std::time::Instant;

use polysip::gem::{Cut, Mesh, Settings, Stone};

/// An oblong stone with bumps and dents: a cube of `12 n²` triangles, blown up.
fn potato(n: i32) -> polysip::Result<Mesh> {
    let mut vertices = Vec::new();
    for (axis, side, i, j) in itertools::iproduct!(0..3, [-1, 1], 0..n, 0..n) {
        for (i, j) in [(i, j), (i + 1, j), (i + 1, j + 1), (i, j), (i + 1, j + 1), (i, j + 1)] {
            let mut u = [side * n, 2 * i - n, 2 * j - n].map(f64::from);
            u.rotate_right(axis);
            let [x, y, z] = u.map(|own| own / u.iter().map(|x| x * x).sum::<f64>().sqrt());
            let bumps = 0.14 * (4.0 * x + 1.0).sin() * (3.0 * y).cos() + 0.07 * (7.0 * z + 5.0 * y).sin();
            vertices.push([8.0 * x, 5.0 * y, 4.0 * z].map(|own| own * (1.0 + bumps)));
        }
    }
    let triangles: Vec<_> = (0..vertices.len() / 3).map(|k| [3 * k, 3 * k + 1, 3 * k + 2]).collect();
    Mesh::new(&vertices, &triangles)
}

fn main() -> polysip::Result<()> {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    let (cut, meshes): (_, polysip::Result<Vec<_>>) = match words.split_first() {
        Some((cut, stones)) => {
            (Cut::named(cut).or_else(|_| Cut::read(cut))?, stones.iter().map(Mesh::read).collect())
        }
        None => (Cut::named("emerald")?, [8, 32, 128, 289].into_iter().map(potato).collect()),
    };
    let (mut settings, mut first) = (Settings::default(), None);
    settings.threads = 1;
    println!("| Triangles | Status | Yield | Cells | Seconds | Over the first |");
    println!("| --- | --- | --- | --- | --- | --- |");
    for mesh in meshes? {
        let (triangles, started) = (mesh.triangles().len(), Instant::now());
        let outcome = Stone::new(mesh)?.place(std::slice::from_ref(&cut), &settings)?;
        let seconds = started.elapsed().as_secs_f64();
        let (percent, ratio) =
            (outcome.gem().map_or(0.0, |gem| 100.0 * gem.fraction), seconds / *first.get_or_insert(seconds));
        println!(
            "| {triangles} | {} | {percent:.2}% | {} | {seconds:.1} | {ratio:.1} |",
            outcome.status, outcome.cells
        );
    }
    Ok(())
}
