//! The ten lines of counts that open an `.nl` file.

use super::scanner::{Scanner, count, cut_short};
use crate::base::error::{Error, Result};
use crate::base::limits;

pub(super) struct Header {
    /// The fields of the first line, which a `.sol` file repeats.
    pub options: Vec<String>,
    pub variables: usize,
    pub constraints: usize,
    pub objectives: usize,
    pub logical: usize,
    /// The entries of all `J` segments, and of all `G` segments.
    pub jacobian: usize,
    pub gradient: usize,
    /// The number of `V` segments.
    pub defined: usize,
    /// The format tells integer variables only by their place.
    pub integers: [std::ops::Range<usize>; 4],
    pub binaries: std::ops::Range<usize>,
}

impl Header {
    pub fn read(scanner: &mut Scanner<'_>) -> Result<Self> {
        let first = scanner.line();
        if !first.first().is_some_and(|word| word.starts_with(['g', 'b'])) {
            return Err(Error::invalid("this is not an .nl file: it does not start with `g` or `b`"));
        }
        let [variables, constraints, objectives, _, _, logical] = counts(scanner, 3)?;
        [variables, constraints, objectives, logical]
            .into_iter()
            .try_for_each(|size| limits::ARRAY_SIZE.check(size))?;
        counts::<2>(scanner, 2)?;
        counts::<2>(scanner, 2)?;
        let [in_constraints, in_objectives, in_both] = counts(scanner, 2)?;
        let [_, _, arithmetic] = counts(scanner, 2)?;
        let [binary, integer, integer_in_both, integer_in_constraints, integer_in_objectives] =
            counts(scanner, 2)?;

        // Nonlinear variables come first, in three groups, and the integers close each group.
        let last = |count: usize, end: usize| {
            let start = end.checked_sub(count).filter(|_| end <= variables);
            start
                .map(|start| start..end)
                .ok_or_else(|| Error::invalid("the header counts more variables of a kind than there are"))
        };
        let linear = last(binary.saturating_add(integer), variables)?;
        let binaries = linear.start..linear.start + binary;
        let integers = [
            last(integer_in_both, in_both)?,
            last(integer_in_constraints, in_constraints)?,
            last(integer_in_objectives, in_objectives)?,
            linear,
        ];

        let [jacobian, gradient] = counts(scanner, 2)?;
        counts::<2>(scanner, 2)?;
        let defined = counts::<5>(scanner, 5)?.into_iter().fold(0, usize::saturating_add);
        limits::ARRAY_SIZE.check(defined)?;
        scanner.binary = first[0].starts_with('b');
        if scanner.binary && arithmetic > 1 {
            return Err(Error::invalid("this binary file is not little-endian")
                .with_help("write it as text: `write gstub;`"));
        }
        let options = first.join(" ")[1..].split_whitespace().map(String::from).collect();
        Ok(Self {
            options,
            variables,
            constraints,
            objectives,
            logical,
            jacobian,
            gradient,
            defined,
            integers,
            binaries,
        })
    }
}

/// The first `N` counts of a line, of which all but `required` may be missing.
fn counts<const N: usize>(scanner: &mut Scanner<'_>, required: usize) -> Result<[usize; N]> {
    let fields = scanner.line();
    if fields.len() < required {
        return Err(if fields.is_empty() {
            cut_short()
        } else {
            Error::invalid(format!("this line of the header needs {required} counts"))
        });
    }
    let mut counts = [0; N];
    for (slot, field) in counts.iter_mut().zip(fields) {
        *slot = count(field)?;
    }
    Ok(counts)
}
