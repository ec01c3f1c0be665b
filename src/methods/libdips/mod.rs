//! The discretization methods of Jungen, Zingler, Djelassi and Mitsos, "libDIPS".
//!
//! Finitely many instances stand in for a quantifier. There is one loop, [`Run::exchange`], and a
//! method is a rule for [`Cuts`] and one for [`UpperBounds`](super::UpperBounds).

pub(super) mod restriction;
mod worst;

pub(crate) use worst::WorstPoints;

use super::auto::Auto;
use super::{Cuts, Run};
use restriction::{Hybrid, Oracle, Restriction};

use crate::Result;
use crate::base::context::Context;
use crate::base::settings::Method;
use crate::methods::cuts::Program;
use crate::model::answer::Answer;
use crate::model::{Class, Model};

/// The first restriction and its divisor, as tuned for SIPs in "libDIPS", Table 7.
const TUNED: (f64, f64) = (0.1, 10.0);

/// Solves a SIP, a GSIP or a min-max model by `method`.
pub(crate) fn solve(model: &Model, method: Method, context: &Context) -> Result<Answer> {
    let program = Program::new(model);
    let run = Run::new(context);
    if method == Method::Auto {
        return Ok(run.exchange(&mut Auto::new(&program), &mut ()));
    }
    let cuts = WorstPoints::new(&program, &run);
    let tuned = match (method, model.class()) {
        (Method::GsipRrhs, _) => (1.0, 2.0),
        (Method::Rrhs, Class::Gsip) => (5.0, 5.0),
        (_, Class::Gsip) => (0.1, 5.0),
        _ => TUNED,
    };
    Ok(restricted(cuts, method, tuned, run))
}

/// Runs the loop on `cuts`, with the upper bounds that `method` names.
pub(crate) fn by_method<C: Cuts + Clone>(cuts: C, method: Method, run: Run) -> Answer {
    restricted(cuts, method, TUNED, run)
}

fn restricted<C: Cuts + Clone>(mut cuts: C, method: Method, tuned: (f64, f64), run: Run) -> Answer {
    let mut restriction = Restriction::new(&cuts, tuned, &run);
    match method {
        Method::Rrhs | Method::GsipRrhs => run.exchange(&mut cuts, &mut restriction),
        Method::Hybrid => run.exchange(&mut cuts.clone(), &mut Hybrid { restriction, cuts }),
        Method::Oracle => run.exchange(&mut cuts, &mut Oracle { reach: 1.0 }),
        _ => run.exchange(&mut cuts, &mut ()),
    }
}
