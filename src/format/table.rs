//! Tables of numbers, as spreadsheets and people save them.
//!
//! Nothing is guessed in silence: a cell that is no number, or that has two readings, is an error.

use std::path::Path;

use super::{number, text};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::model::Expr;

/// A cell without its padding, and the byte at which its row starts.
type Cell = (String, usize);

/// The rows of the table at `path`, of which there is at least one; and the length of its text.
pub(super) fn read(path: &Path) -> Result<(Vec<Vec<Expr>>, usize)> {
    if path.exists() && !path.is_file() {
        return Err(Error::invalid(format!("{} is not a file", path.display())));
    }
    let text = text::read(path)?;
    parse(&text).map(|rows| (rows, text.len() / 8)).map_err(|error| error.in_file(path.display().to_string()))
}

fn parse(text: &str) -> Result<Vec<Vec<Expr>>> {
    let rows = data(text, cells(text)?)?;
    let place = |error: Error, cell: &Cell| {
        let at = cell.1 + text[cell.1..].find(&cell.0).filter(|_| !cell.0.is_empty()).unwrap_or(0);
        error.at(text, at..at + cell.0.len())
    };
    // The decimal mark is the one that some cell shows not to be a mark of thousands.
    let has = |mark: char| rows.iter().flatten().find(|cell| cell.0.contains(mark));
    let is_decimal = |mark: char| rows.iter().flatten().any(|cell| is_decimal_mark(&cell.0, mark));
    let (decimal, thousands) = match (has(','), is_decimal(','), is_decimal('.')) {
        (None, ..) | (_, false, true) => ('.', ','),
        (_, true, _) => (',', '.'),
        (Some(cell), ..) => {
            let error =
                Error::invalid(format!("the comma in `{:.40}` may mark decimals or thousands", cell.0));
            return Err(place(
                error.with_help("save the table with decimal points and without marks of thousands"),
                cell,
            ));
        }
    };
    let value = |cell: &Cell| {
        let (mantissa, is_grouped) =
            (cell.0.split(decimal).next().unwrap_or_default(), |c| c == thousands || is_space(c));
        let plain: String = cell.0.chars().filter(|&c| !is_grouped(c)).collect();
        let is_sound = cell.0[mantissa.len()..].find(is_grouped).is_none()
            && (plain == cell.0 || has_groups(mantissa, is_grouped));
        let malformed = || match &*cell.0 {
            "" => Error::invalid("a cell of this row is empty"),
            text => Error::invalid(format!("`{text:.40}` is not a number")),
        };
        let literal = plain.replace(decimal, ".").replace('−', "-");
        let is_literal = is_sound && literal.parse::<f64>().is_ok_and(|x| !x.is_nan());
        if is_literal { number::extended(&literal) } else { Err(malformed()) }
            .map_err(|error| place(error, cell))
    };
    rows.iter().map(|row| row.iter().map(value).collect()).collect()
}

/// The blanks and apostrophes that part thousands.
fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\u{a0}' | '\u{202f}' | '\u{2009}' | '\'' | '’')
}

/// Whether `digits` are one to three that do not begin with zero, and then groups of three.
fn has_groups(digits: &str, is_mark: impl Fn(char) -> bool) -> bool {
    let mut groups = digits.trim_start_matches(['+', '-', '−']).split(is_mark);
    groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'))
        && groups.all(|group| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit()))
}

fn is_decimal_mark(cell: &str, mark: char) -> bool {
    let (other, Some(at)) = (if mark == ',' { '.' } else { ',' }, cell.rfind(mark)) else { return false };
    !cell[at..].contains(other) && (cell[..at].contains(other) || !has_groups(cell, |c| c == mark))
        // Several of the other mark can only part thousands.
        || cell.matches(other).count() > 1
}

fn is_numeric(cell: &Cell) -> bool {
    let text = cell.0.trim_start_matches(['+', '-', '−', '.', ',']);
    let is_special = ["inf", "infinity", "nan", "na", "n/a", "#n/a"].contains(&&*text.to_lowercase());
    is_special
        || text.starts_with(|c: char| c.is_ascii_digit())
            && !text.contains(|c: char| c.is_alphabetic() && !"eE".contains(c))
}

/// The rows that are neither empty nor comments, split at the separator that the last line shows.
fn cells(text: &str) -> Result<Vec<Vec<Cell>>> {
    let is_content = |line: &&str| !line.trim().is_empty() && !line.starts_with("# ");
    let last = text.lines().rfind(is_content).unwrap_or_default().trim_matches(' ');
    let unquoted: String = last.split('"').step_by(2).collect();
    let found = ['\t', ';', '|', ','].into_iter().find(|&separator| unquoted.contains(separator));
    let separator = found.unwrap_or(if unquoted.contains(' ') { ' ' } else { ';' });
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator as u8)
        .from_reader(text.as_bytes());
    let (mut rows, mut count) = (Vec::new(), 0);
    for record in reader.records() {
        let record = record.map_err(|cause| Error::invalid(cause.to_string()))?;
        let start = record.position().map_or(0, |position| position.byte() as usize).min(text.len());
        let start = text.len() - text.get(start..).unwrap_or_default().trim_start_matches('\n').len();
        let row = record.iter().map(|cell| (cell.trim().trim_matches('"').to_string(), start));
        let row: Vec<Cell> = row.filter(|cell| separator != ' ' || !cell.0.is_empty()).collect();
        count += row.len();
        limits::EXPANSION.check(count)?;
        rows.extend(
            Some(row)
                .filter(|row| row.iter().any(|cell| !cell.0.is_empty()) && !text[start..].starts_with("# ")),
        );
    }
    Ok(rows)
}

/// The rows of numbers, without the title and header above them and the empty columns beside them.
fn data(text: &str, mut rows: Vec<Vec<Cell>>) -> Result<Vec<Vec<Cell>>> {
    let filled = |row: &[Cell]| row.iter().filter(|cell| !cell.0.is_empty()).count();
    // All above a row of words that spans the table is its title, and may hold a date.
    let width = rows.last().map_or(0, |row| filled(row));
    let is_words = |row: &Vec<Cell>| !row.iter().any(is_numeric);
    let is_data = |row: &Vec<Cell>| {
        filled(row) >= width && row.iter().all(|cell| cell.0.is_empty() || is_numeric(cell))
    };
    let top = rows.iter().position(is_data).unwrap_or(0);
    let first = rows[..top]
        .iter()
        .rposition(is_words)
        .map_or(rows.iter().take_while(|row| is_words(row)).count(), |k| k + 1);
    let header = rows.drain(..first).next_back();
    let error = |row: &[Cell], message: String| Error::invalid(message).at(text, row[0].1..row[0].1 + 1);
    let used = |row: &Vec<Cell>| row.iter().rposition(|cell| !cell.0.is_empty()).map_or(0, |k| k + 1);
    let end = rows.first().map(used).ok_or_else(|| Error::invalid("the table has no numbers"))?;
    if let Some(row) = rows.iter().find(|row| used(row) != end) {
        return Err(error(row, format!("this row has {} cells, and the first has {end}", used(row))));
    }
    // One name over `1,5` is a column with decimal commas just as well as a title over two columns.
    let is_one_number =
        |row: &Vec<Cell>| text[row[0].1..].starts_with(&format!("{},{}", row[0].0, row[end - 1].0));
    let are_whole = || {
        rows.iter().flatten().all(|cell| !cell.0.contains('.'))
            && rows.iter().all(|row| !row[1].0.starts_with('-'))
    };
    if end == 2
        && header.is_some_and(|header| header.len() == 1)
        && rows.iter().all(is_one_number)
        && are_whole()
    {
        return Err(error(&rows[0], "this may be two columns, or one with decimal commas".into())
            .with_help("give each column a name in the header, or use decimal points"));
    }
    let start =
        rows.iter().map(|row| row.iter().take_while(|cell| cell.0.is_empty()).count()).min().unwrap_or(0);
    Ok(rows.into_iter().map(|row| row[start..end].to_vec()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(text: &str) -> Vec<Vec<f64>> {
        parse(text).unwrap().iter().map(|row| row.iter().map(|e| e.value(&[])).collect()).collect()
    }

    #[test]
    fn every_way_to_save_a_table_reads_alike() {
        for text in [
            "1,0.5\n-2,1234.5\n",
            "t, height\n1, .5\n-2, 1.2345e3",
            "Heights of 2024\nExported;2024-01-05\n\nt;height\n1;0,5\n;\n−2;1.234,5\n\n",
            "sep=;\n;t;height;\n;1;0,50;\n;-2;1 234,5;\n",
            "\"t\",\"height, in m\"\n\"1\",\"0,5\"\n\"-2\",\"1234,5\"\n",
            "t\theight\n+1\t0.5\n-2\t1,234.5\n",
            "# t  height\n   1     0.5\n  -2  1234.5\n",
        ] {
            assert_eq!(values(text), [[1.0, 0.5], [-2.0, 1234.5]], "{text}");
        }
        assert_eq!(values("height\n0.5\n2\n"), [[0.5], [2.0]]);
    }

    #[test]
    fn what_is_unclear_is_refused_with_its_line() {
        for (text, line, cause) in [
            ("a;b\n1;1,234\n2;7\n", 2, "decimals or thousands"),
            ("height\n0,5\n2,25\n", 2, "decimal commas"),
            ("a,b\n1,2\n\n3\n4,5\n", 4, "1 cells"),
            ("1,2,3\n4,,6\n", 2, "empty"),
            ("1,2x\n3,4\n", 1, "`2x`"),
            ("a,b\n1,NaN\n3,4\n", 2, "`NaN`"),
            ("a,b\n1,2\nTotal,2\n", 3, "`Total`"),
            ("1;0,5\n2;0.25\n", 2, "`0.25`"),
        ] {
            let error = parse(text).unwrap_err();
            assert!(
                error.location().unwrap().line == line && error.message().contains(cause),
                "{text}: {error}"
            );
        }
    }
}
