//! The CSV files of a PyPSA folder, as tables that hold the values of the first snapshot.

use std::{
    fs,
    io::Read as _,
    path::{Path, PathBuf},
};

use serde_json::Value;

use crate::{
    diagnostic::{Diagnostic, Sources, Span},
    import::{
        self,
        frames::{Frame, Read, Record},
    },
};

/// A series is read only this far, which holds its header and first row for any grid that can be compiled.
const SERIES_BYTES: u64 = 16 << 20;

pub struct Folder<'a> {
    pub path: &'a Path,
    pub code_page: Option<import::CodePage>,
    pub sources: &'a mut Sources,
    pub warnings: &'a mut Vec<Diagnostic>,
    /// The series that gave a value.
    pub series: Vec<String>,
}

/// A file's header, without the index column, and its rows.
struct Sheet {
    span: Span,
    first_column: String,
    header: Vec<String>,
    records: Vec<Record>,
}

impl Folder<'_> {
    fn file(&self, stem: &str) -> PathBuf {
        self.path.join(format!("{stem}.csv"))
    }

    pub fn has(&self, stem: &str) -> bool {
        self.file(stem).is_file()
    }

    /// The table of `list`.csv, whose rows messages call `noun`.
    pub fn table(&mut self, list: &str, noun: &str) -> Read<Frame> {
        let sheet = self.whole(list)?;
        if self.has(list) && sheet.span == Span::NONE {
            return Err(self.naming(list, Diagnostic::error("the file is empty").hint("export the network again")));
        }
        sheet.frame(noun)
    }

    /// A number that network.csv states about the whole network.
    pub fn attribute(&mut self, name: &str) -> Read<Option<f64>> {
        let sheet = self.whole("network")?;
        let value = sheet.header.iter().position(|column| column == name).zip(sheet.records.first());
        Ok(value.and_then(|(at, record)| record.cells[at].as_str()?.parse().ok()))
    }

    pub fn count_rows(&mut self, list: &str) -> Read<usize> {
        Ok(self.whole(list)?.records.len())
    }

    fn whole(&mut self, list: &str) -> Read<Sheet> {
        if !self.has(list) {
            return Ok(Sheet::EMPTY);
        }
        let bytes = import::read_bytes(&self.file(list)).map_err(|error| self.naming(list, error))?;
        self.sheet(list, &bytes, usize::MAX)
    }

    /// Lays the first row of each `list-attribute.csv` over the table.
    pub fn apply_series(&mut self, frame: &mut Frame, list: &str, attributes: &[impl AsRef<str>]) -> Read<()> {
        for attribute in attributes.iter().map(AsRef::as_ref) {
            let stem = format!("{list}-{attribute}");
            if !self.has(&stem) {
                continue;
            }
            let mut bytes = Vec::new();
            let read =
                fs::File::open(self.file(&stem)).and_then(|file| file.take(SERIES_BYTES).read_to_end(&mut bytes));
            read.map_err(|error| self.naming(&stem, Diagnostic::error(format!("cannot read the file: {error}"))))?;
            if bytes.len() as u64 == SERIES_BYTES {
                bytes.truncate(bytes.iter().rposition(|&byte| byte == b'\n').unwrap_or(0));
            }
            let Sheet { span, header, records, .. } = self.sheet(&stem, &bytes, 1)?;
            let Some(first) = records.into_iter().next() else { continue };
            if !header.iter().any(|name| frame.row(name).is_some()) {
                return Err(Diagnostic::error(format!("no column of {stem}.csv is named in {list}.csv")).at(span));
            }
            header.iter().zip(first.cells).for_each(|(name, value)| frame.set(name, attribute, value));
            self.series.push(format!("{stem}.csv"));
        }
        Ok(())
    }

    fn sheet(&mut self, stem: &str, bytes: &[u8], most_rows: usize) -> Read<Sheet> {
        let name = self.file(stem).display().to_string();
        let decoded = import::decode_as(&name, bytes, self.code_page)?;
        self.warnings.extend(decoded.warning);
        let file = self.sources.add(name, decoded.text.as_str());
        Sheet::parse(&decoded.text, most_rows, |range| Span::new(file, range))
    }

    fn naming(&self, stem: &str, mut error: Diagnostic) -> Diagnostic {
        error.title = format!("{}: {}", self.file(stem).display(), error.title);
        error
    }
}

/// A table that is part of this program.
pub fn built_in(noun: &str, text: &str) -> Read<Frame> {
    Sheet::parse(text, usize::MAX, |_| Span::NONE)?.frame(noun)
}

impl Sheet {
    const EMPTY: Sheet =
        Sheet { span: Span::NONE, first_column: String::new(), header: Vec::new(), records: Vec::new() };

    fn parse(text: &str, most_rows: usize, place: impl Fn(std::ops::Range<usize>) -> Span) -> Read<Sheet> {
        // A spreadsheet may have saved the file with another separator, and then with decimal commas too.
        let first_line = text.lines().find(|line| !line.trim().is_empty()).unwrap_or("");
        let separator =
            [b'\t', b';', b','].into_iter().max_by_key(|&byte| first_line.matches(char::from(byte)).count());
        let separator = separator.unwrap_or(b',');
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(separator).has_headers(false).flexible(true).trim(csv::Trim::All);
        let cell = |text: &str| {
            let pointed = text.replacen(',', ".", 1);
            Value::from(if separator != b',' && pointed.parse::<f64>().is_ok() { pointed.as_str() } else { text })
        };

        let mut sheet: Option<Sheet> = None;
        for record in builder.from_reader(text.as_bytes()).into_records() {
            let record =
                record.map_err(|error| Diagnostic::error(format!("malformed CSV: {error}")).at(place(0..0)))?;
            if record.iter().all(str::is_empty) {
                continue;
            }
            let rest = text.get(record.position().map_or(0, |at| at.byte() as usize)..).unwrap_or("");
            let rest = rest.trim_start_matches('\n');
            let start = text.len() - rest.len();
            let span = place(start..start + rest.lines().next().map_or(0, str::len));
            let filled = (0..record.len()).rfind(|&at| !record[at].is_empty()).unwrap_or(0);
            let Some(sheet) = &mut sheet else {
                let header = record.iter().skip(1).take(filled).map(str::to_owned).collect();
                sheet = Some(Sheet { span, first_column: record[0].into(), header, records: Vec::new() });
                continue;
            };
            if filled > sheet.header.len() || record.len() <= sheet.header.len() {
                let (cells, columns) = (record.len(), sheet.header.len() + 1);
                return Err(Diagnostic::error(format!("this row has {cells} cells, and the header has {columns}"))
                    .at(span)
                    .label(sheet.span, "the first line must name the columns"));
            }
            let cells = record.iter().skip(1).take(sheet.header.len()).map(cell).collect();
            sheet.records.push(Record { index: record[0].into(), span, cells });
            if sheet.records.len() >= most_rows {
                break;
            }
        }
        Ok(sheet.unwrap_or(Sheet::EMPTY))
    }

    fn frame(mut self, noun: &str) -> Read<Frame> {
        let plain = |column: &String| column.to_lowercase().replace(' ', "_");
        let mut header: Vec<String> = self.header.iter().map(plain).collect();
        // PyPSA writes the names first, but a table that was put together by hand may have them anywhere.
        if let Some(at) = header.iter().position(|column| column == "name") {
            header[at] = plain(&self.first_column);
            for record in &mut self.records {
                let name = std::mem::replace(&mut record.cells[at], record.index.as_str().into());
                record.index = name.as_str().unwrap_or("").into();
            }
        }
        if let Some(nameless) = self.records.iter().find(|record| record.index.is_empty()) {
            return Err(Diagnostic::error(format!("this {noun} has no name")).at(nameless.span));
        }
        Frame::new(noun, self.span, header, self.records)
    }
}
