//! Reads a scenario file: a table with the columns `name`, `open` and `close`.

use super::stored::Scenario;
use super::{folder, names};
use crate::diagnostic::{Diagnostic, Span};
use crate::import::delimited::{
    DELIMITERS, HEADER_WITHIN, Row, ends_in_several_lines, rows, unclosed_quote, unprotected,
};
use crate::import::target::Action;

const COLUMNS: [&str; 3] = ["name", "open", "close"];
const OPTIONAL_COLUMNS: [&str; 3] = ["target", "network", "set"];

impl Row {
    /// The positions of the cells that read as this column's title.
    fn positions(&self, column: &str) -> Vec<usize> {
        let is_title = |at: &usize| self.cells[*at].trim_start_matches(['#', ' ']).eq_ignore_ascii_case(column);
        (0..self.cells.len()).filter(is_title).collect()
    }

    fn titles(&self) -> usize {
        COLUMNS.iter().filter(|column| !self.positions(column).is_empty()).count()
    }
}

/// The scenarios in a text, each with the place of its row. `split` divides a cell into the names it lists, and
/// `read_target` reads a file that the column `target` names.
pub fn parse(
    file: u32,
    text: &str,
    split: impl Fn(&str) -> Vec<String>,
    read_target: impl Fn(&str) -> Result<Vec<Action>, Diagnostic>,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<(Scenario, Span)>, Diagnostic> {
    let (delimiter, header) = find_header(file, text)?;
    let target = header.positions("target").first().copied();
    let network = header.positions("network").first().copied();
    let set = header.positions("set").first().copied();
    let known = || COLUMNS.into_iter().chain(OPTIONAL_COLUMNS);
    let is_known = |at: usize| known().any(|title| header.positions(title).contains(&at));
    for (_, title) in header.cells.iter().enumerate().filter(|(at, title)| !title.is_empty() && !is_known(*at)) {
        let unknown = Diagnostic::warning(format!("the column `{title}` means nothing to bttc, and is left out"));
        warnings.push(unknown.at(header.span).suggest(title, known()));
    }
    // A table of targets needs no lists.
    let list = |title: &str| match target {
        Some(_) if header.positions(title).is_empty() => Ok(None),
        _ => column(&header, title).map(Some),
    };
    let (name, open, close) = (column(&header, "name")?, list("open")?, list("close")?);
    let mut listed = Vec::new();
    for row in rows(file, text, delimiter).filter(|row| row.span.start > header.span.start) {
        if row.is_unclosed {
            return Err(unclosed_quote(&row));
        }
        let cell = |at: usize| row.cell(at);
        let mut lists = [open, close].map(|at| split(unprotected(at.map_or("", cell))));
        let target = target.map(cell).filter(|file| file.to_lowercase().ends_with(".json") || open.or(close).is_none());
        let target = target.filter(|file| !file.is_empty());
        let is_idle = lists.iter().all(Vec::is_empty) && target.is_none();
        if (is_idle && cell(name).is_empty()) || row.titles() == COLUMNS.len() {
            continue;
        }
        // `#1` is a name, and `# 1` or a lone remark is a comment.
        if row.is_comment && (is_idle || !cell(0).chars().nth(1).is_some_and(|c| c.is_ascii_digit())) {
            if !is_idle {
                warnings.push(Diagnostic::warning("this row starts with `#`, so it is left out").at(row.span));
            }
            continue;
        }
        check_width(&row, &header, open.max(close).unwrap_or(0), warnings)?;
        for action in target.map_or(Ok(Vec::new()), &read_target).map_err(|error| error.at(row.span))? {
            lists.iter_mut().for_each(|list| list.retain(|name| *name != action.element));
            lists[usize::from(!action.opens)].push(action.element);
        }
        let [open, close] = lists;
        let name = match cell(name) {
            "" => format!("scenario-{}", listed.len() + 1),
            name => name.into(),
        };
        let network = network.map(cell).filter(|grid| !grid.is_empty()).map(|grid| (grid.into(), String::new()));
        let settings = set.map_or("", cell).split([';', '\n']).map(str::trim).filter(|setting| !setting.is_empty());
        let set: Vec<String> = settings.map(String::from).collect();
        if let Some(setting) = set.iter().find(|setting| !setting.contains('=')) {
            let malformed = Diagnostic::error(format!("`{setting}` in the column `set` is not of the form NAME=VALUE"));
            return Err(malformed.at(row.span));
        }
        listed.push((Scenario { name, folder: String::new(), open, close, network, set }, row.span));
    }
    if listed.is_empty() {
        return Err(Diagnostic::error("the file has no scenarios below its header").at(header.span));
    }
    assign_folders(&mut listed, warnings);
    Ok(listed)
}

/// The first row with the most column titles, under whichever delimiter shows them.
fn find_header(file: u32, text: &str) -> Result<(u8, Row), Diagnostic> {
    let under = |delimiter| rows(file, text, delimiter).take(HEADER_WITHIN).map(move |row| (delimiter, row));
    let titled = DELIMITERS.into_iter().flat_map(under).filter(|(_, row)| row.titles() > 0);
    titled.min_by_key(|(_, row)| (COLUMNS.len() - row.titles(), row.span.start)).ok_or_else(|| {
        let first_line = Span::new(file, 0..text.lines().next().map_or(0, str::len));
        Diagnostic::error("the scenario file has no header").at(first_line).hint("start it with `name,open,close`")
    })
}

fn column(header: &Row, title: &str) -> Result<usize, Diagnostic> {
    match header.positions(title)[..] {
        [only] => Ok(only),
        [] => Err(Diagnostic::error(format!("the scenario file has no column `{title}`"))
            .at(header.span)
            .hint("it needs the columns `name`, `open` and `close`, in any order")),
        _ => Err(Diagnostic::error(format!("the scenario file has more than one column `{title}`")).at(header.span)),
    }
}

/// Cells that have slipped out of their columns would turn lines to open into lines to close.
fn check_width(row: &Row, header: &Row, last_list: usize, warnings: &mut Vec<Diagnostic>) -> Result<(), Diagnostic> {
    if row.width() > header.width() {
        let wide =
            Diagnostic::error(format!("this row has {} cells, but the header has {}", row.width(), header.width()));
        return Err(wide.at(row.span).hint("separate the lines of a list with spaces, or put the list in quotes"));
    }
    // A stray quote may also be closed by another, some rows further down.
    if row.cells.len() < header.cells.len() && ends_in_several_lines(&row.cells) {
        return Err(unclosed_quote(row));
    }
    if row.cells.len() <= last_list {
        warnings.push(Diagnostic::warning("this row ends early; the cells it lacks count as empty").at(row.span));
    }
    Ok(())
}

fn assign_folders(listed: &mut [(Scenario, Span)], warnings: &mut Vec<Diagnostic>) {
    let wanted: Vec<&str> = listed.iter().map(|(scenario, _)| scenario.name.as_str()).collect();
    let folders = names::folders(&wanted, &folder::RESERVED);
    for ((scenario, span), folder) in listed.iter_mut().zip(folders) {
        if folder != scenario.name {
            let title = format!("this name is taken or cannot name a folder, so the scenario's folder is `{folder}`");
            warnings.push(Diagnostic::warning(title).at(*span));
        }
        scenario.folder = folder;
    }
}

#[cfg(test)]
mod tests {
    fn read(text: &str) -> Result<Vec<String>, String> {
        let split = |cell: &str| cell.split([' ', ',']).filter(|name| !name.is_empty()).map(String::from).collect();
        let listed = super::parse(0, text, split, |_| Ok(Vec::new()), &mut Vec::new()).map_err(|error| error.title)?;
        Ok(listed.iter().map(|(s, _)| format!("{} -{} +{}", s.name, s.open.join("&"), s.close.join("&"))).collect())
    }

    #[test]
    fn every_spelling_gives_the_same_scenarios() {
        for text in [
            "name,open,close\na,1-2 3-4,5-6\n#2,,7-8\n",
            "sep=;\r\nSpring outages;;\r\n;;\r\nClose; NAME ;Open;Note\r\n5-6;a;1-2,3-4;x\r\n;;;\r\n7-8;#2;;\r\n",
            "name\topen\tclose\ra\t1-2 3-4\t'5-6\r\r#2\t\t=\"7-8\"",
            "# name,open,close,\n# a remark\na,\"1-2, 3-4\", \"5-6\",\n#b,1-2,\nname,open,close\n#2,,7-8,,\n",
            "name,open,close,note\na,1-2 3-4,5-6,\"two\nlines\"\n#2,,7-8,6\" pipe\n",
        ] {
            assert_eq!(read(text).unwrap(), ["a -1-2&3-4 +5-6", "#2 - +7-8"], "{text}");
        }
    }

    #[test]
    fn a_file_that_could_be_misread_is_refused() {
        for (text, cause) in [
            ("", "no header"),
            ("a,1-2,3-4\n", "no header"),
            ("name,open,closed\na,1-2,3-4\n", "no column `close`"),
            ("name,open,open,close\na,1-2,3-4,\n", "more than one column `open`"),
            ("name,open,close\n", "no scenarios"),
            ("name,open,close\na,1-2,3-4,5-6\n", "has 4 cells"),
            ("name,open,close\na,\"1-2,3-4\nb,1-2,\n", "never closed"),
            ("name,open,close,note\na,1-2,,\"spring\nb,1-2,,\n", "never closed"),
            ("name,open,close\na,1-2,\n# see,,\"notes\nb,1-2,\n", "never closed"),
        ] {
            assert!(read(text).unwrap_err().contains(cause), "{text}");
        }
    }
}
