//! Dynamic data: turns each record of a .dyr file into a `replace` statement, by the formats that .btt declares.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::record::{self, Field, Record};
use crate::{
    diagnostic::{Diagnostic, Outcome, Span},
    import::{Imported, file_name, first_few, unless_any, write},
};

const TYPICAL: &str = "typical";
/// The unit of a field that is no number, such as a circuit's identifier.
const TEXT: &str = "text";
const LINES_SHOWN: usize = 8;

/// What `record "SEXS" for generator.exciter: Sexs(ta_tb, tb [s], ...)` declares.
#[derive(Clone, Debug)]
pub struct RecordFormat {
    pub model: String,
    pub family: String,
    /// The path from the family's member to the part that is replaced; empty for the member itself.
    pub part: Vec<String>,
    pub component: String,
    /// Each field's parameter (`_` to skip it) and unit.
    pub fields: Vec<(String, Option<String>)>,
}

/// `bus 'MODEL' id values... /`
struct ModelRecord<'a> {
    line: usize,
    /// The record's first line.
    span: Span,
    bus: Field<'a>,
    model: String,
    /// The identifier, then the values.
    rest: Vec<Field<'a>>,
}

impl ModelRecord<'_> {
    fn id(&self) -> &str {
        self.rest.first().map(|id| id.text).filter(|id| !id.is_empty()).unwrap_or("1")
    }

    fn is_for_unit_of(&self, other: &ModelRecord) -> bool {
        self.bus.integer() == other.bus.integer() && self.id().eq_ignore_ascii_case(other.id())
    }
}

type ByModel<'a> = IndexMap<&'a str, Vec<&'a ModelRecord<'a>>>;

/// Translates the .dyr text of source `file`, which is called `name`.
///
/// `generators` holds the key, `bus:id`, of every unit. A substitute pairs a model, or `*` for every unknown one,
/// with another model or with `typical`. Of two formats for a model, the later one is used.
pub fn dynamics(
    name: &str,
    file: u32,
    text: &str,
    formats: &[RecordFormat],
    generators: &[String],
    substitutes: &[(String, String)],
) -> Result<Imported, Vec<Diagnostic>> {
    let format_of = |model: &str| formats.iter().rfind(|format| format.model.trim().eq_ignore_ascii_case(model));
    let substitute_for = |model: &str| {
        let (_, other) = substitutes.iter().rfind(|(name, _)| name.trim().eq_ignore_ascii_case(model))?;
        Some(other.trim())
    };
    let known = |model: &str| format_of(model).is_some();
    let records = split(file, text, &known)?;
    if records.is_empty() {
        return Err(Diagnostic::error(format!("{name} holds no dynamic data")).into());
    }
    let mut by_model = ByModel::new();
    records.iter().for_each(|record| by_model.entry(&record.model).or_default().push(record));

    let (mut errors, mut warnings, mut unknown, mut chosen) = (Vec::new(), Vec::new(), ByModel::new(), Vec::new());
    let mut dropped: Vec<&ModelRecord> = Vec::new();
    for (model, records) in by_model {
        let warn =
            |what: &str| Diagnostic::warning(format!("{model} ({}) {what}", lines(&records))).at(records[0].span);
        // Other programs keep events in these files, under a device's name in place of a bus.
        if !known(model) && (model == "TOGGLE" || records.iter().all(|record| record.bus.integer().is_none())) {
            warnings.push(warn("is not a model, and is skipped"));
            continue;
        }
        let substitute = substitute_for(model).or_else(|| substitute_for("*").filter(|_| !known(model)));
        match (substitute, format_of(substitute.unwrap_or(model))) {
            (Some(other), _) if other.eq_ignore_ascii_case(TYPICAL) => {
                warnings.push(warn("gives way to typical data"));
                dropped.extend(&records);
            }
            (_, Some(format)) => {
                warnings.extend(substitute.map(|_| warn(&format!("is read as {}", format.model))));
                chosen.extend(records.iter().map(|&record| (record, format)));
            }
            (Some(other), None) => errors.push(
                Diagnostic::error(format!("the substitute for {model}, `{other}`, is not a known model"))
                    .suggest(other, formats.iter().map(|format| format.model.as_str()).chain([TYPICAL])),
            ),
            (None, None) => drop(unknown.insert(model, records)),
        }
    }
    errors.extend(unknown_models(&unknown, formats));

    // A part can only be replaced after whatever holds it.
    chosen.sort_by_key(|(record, format)| (format.part.len(), record.line));
    let btt = statements(&chosen, &dropped, generators, &file_name(name), &mut errors);
    unless_any(first_few(errors))?;
    Ok(Imported { btt, warnings, ..Imported::default() })
}

fn split<'a>(file: u32, text: &'a str, known: &dyn Fn(&str) -> bool) -> Outcome<Vec<ModelRecord<'a>>> {
    let mut records = Vec::new();
    let mut open: Option<(usize, Span, Vec<Field>)> = None;
    let unended = |span| Diagnostic::error("this record does not end with `/`").at(span);
    for (line, (content, span)) in (1..).zip(record::lines(file, text)) {
        if content.trim_start().starts_with(['@', '#', '!', '%']) {
            continue;
        }
        let Record { mut fields, comment, span } = Record::split(content, span)?;
        fields.retain(|field| field.quoted || !field.text.is_empty());
        match &mut open {
            Some((_, start, _)) if fields.get(1).is_some_and(|model| known(model.text)) => {
                return Err(unended(*start).label(span, "the next one starts here"));
            }
            Some((_, _, earlier)) => earlier.append(&mut fields),
            None if fields.is_empty() => {}
            None => open = Some((line, span, fields)),
        }
        let Some((line, span, fields)) = open.take_if(|_| comment.is_some()) else { continue };
        match fields.as_slice() {
            [bus, model, rest @ ..] if !model.text.is_empty() && model.number().is_none() => {
                let (model, rest) =
                    known_user_model(model.text, rest, known).unwrap_or((model.text.to_uppercase(), rest.to_vec()));
                records.push(ModelRecord { line, span, bus: *bus, model, rest });
            }
            // A lone zero ends the data in some files.
            [end] if end.text == "0" => {}
            _ => return Err(Diagnostic::error("a record must start with a bus number and a model's name").at(span)),
        }
    }
    match open {
        Some((_, span, fields)) if !matches!(fields.as_slice(), [end] if matches!(end.text, "0" | "Q" | "q")) => {
            Err(unended(span).hint("the file may be cut short"))
        }
        _ => Ok(records),
    }
}

/// The model, and the identifier and values, of `bus 'USRMDL' id 'MODEL' IC IT NI NC NS NV values... /`, if that model is
/// known. Many began as user-written ones and lost a letter later, as REGCAU1 became REGCA1.
fn known_user_model<'a>(
    model: &str,
    rest: &[Field<'a>],
    known: &dyn Fn(&str) -> bool,
) -> Option<(String, Vec<Field<'a>>)> {
    let (name, rest) = match rest {
        [id, name, _, _, _, _, _, _, values @ ..] if model.eq_ignore_ascii_case("USRMDL") => {
            (name.text, [&[*id], values].concat())
        }
        _ if known(model) => return None,
        _ => (model, rest.to_vec()),
    };
    let name = name.to_uppercase();
    let later = name.strip_suffix("U1").map(|stem| format!("{stem}1"));
    Some(([Some(name), later].into_iter().flatten().find(|name| known(name))?, rest))
}

fn lines(records: &[&ModelRecord]) -> String {
    let numbers: Vec<_> = records.iter().take(LINES_SHOWN).map(|record| record.line.to_string()).collect();
    match records.len() {
        1 => format!("1 record, line {}", numbers.join("")),
        count => {
            format!("{count} records, lines {}{}", numbers.join(", "), if count > LINES_SHOWN { ", ..." } else { "" })
        }
    }
}

fn unknown_models(unknown: &ByModel, formats: &[RecordFormat]) -> Option<Diagnostic> {
    let (first, _) = unknown.first()?;
    let list: Vec<_> = unknown.iter().map(|(model, records)| format!("{model} ({})", lines(records))).collect();
    let error = Diagnostic::error(format!("unknown dynamic models: {}", list.join("; ")));
    let error = unknown.values().fold(error, |error, records| error.at(records[0].span));
    Some(
        error
            .suggest(first, formats.iter().map(|format| format.model.as_str()))
            .hint(format!(
                "`--substitute {first}=typical` uses typical data, and `--substitute '*=typical'` does so for all"
            ))
            .hint("to add a model, write its component and its `record` line in a .btt file"),
    )
}

fn statements(
    records: &[(&ModelRecord, &RecordFormat)],
    dropped: &[&ModelRecord],
    generators: &[String],
    source: &str,
    errors: &mut Vec<Diagnostic>,
) -> String {
    // PSS/E ignores the case of an identifier, but an exact match comes first.
    let keys: FxHashMap<String, &String> = generators
        .iter()
        .map(|key| (key.to_uppercase(), key))
        .chain(generators.iter().map(|key| (key.clone(), key)))
        .collect();
    let mut filled = FxHashMap::default();
    let mut statement = |record: &ModelRecord, format: &RecordFormat| {
        let bus = record.bus.integer().ok_or_else(|| record.bus.is_not("the bus", "a number"))?;
        let key = format!("{}:{}", bus.abs(), record.id());
        let key = keys
            .get(&key)
            .or_else(|| keys.get(&key.to_uppercase()))
            .ok_or_else(|| no_generator(&key, record, generators))?;
        let parts: String = format.part.iter().map(|part| format!(".{part}")).collect();
        let slot = format!("{}[{}]{parts}", format.family, crate::syntax::quoted(key));
        if let Some(earlier) = filled.insert(slot.clone(), record.span) {
            return Err(Diagnostic::error(format!("two records describe {slot}"))
                .at(record.span)
                .label(earlier, "the other one"));
        }
        let (component, values) = (&format.component, values(record, format)?);
        let mut text = format!("replace {slot} with {component} {{ {values} }}  # {source}:{}\n", record.line);
        // A machine with a record has no controls but those that are given, and the dropped record was one.
        if format.family == "generator" && parts.is_empty() && dropped.iter().any(|other| other.is_for_unit_of(record))
        {
            text += &format!("set {slot}.typical_controls = true\n");
        }
        Ok(text)
    };
    records
        .iter()
        .filter_map(|(record, format)| statement(record, format).map_err(|error| errors.push(error)).ok())
        .collect()
}

fn no_generator(key: &str, record: &ModelRecord, generators: &[String]) -> Diagnostic {
    let error =
        Diagnostic::error(format!("this {} record is for generator {key}, which the grid does not have", record.model));
    let bus = key.split_inclusive(':').next().unwrap_or(key);
    let there: Vec<_> = generators.iter().filter(|other| other.starts_with(bus)).map(String::as_str).collect();
    if there.is_empty() {
        error.at(record.span)
    } else {
        error.at(record.span).hint(format!("that bus has {}", there.join(", ")))
    }
}

fn values(record: &ModelRecord, format: &RecordFormat) -> Outcome<String> {
    let fields = record.rest.get(1..).unwrap_or_default();
    if fields.len() != format.fields.len() {
        let names: Vec<_> = format.fields.iter().map(|(name, _)| name.as_str()).collect();
        let title = format!("{} takes {} values, but this record has {}", format.model, names.len(), fields.len());
        return Err(Diagnostic::error(title).at(record.span).hint(format!("they are: {}", names.join(", "))));
    }
    let entries =
        fields.iter().zip(&format.fields).filter(|(_, (name, _))| name != "_").map(|(field, (name, unit))| {
            if unit.as_deref() == Some(TEXT) {
                return Ok(format!("{name}: {}", crate::syntax::quoted(field.text)));
            }
            let value =
                field.number().ok_or_else(|| field.is_not(&format!("`{name}` of {}", format.model), "a number"))?;
            Ok(format!("{name}: {}", quantity(value, unit.as_deref())))
        });
    Ok(entries.collect::<Outcome<Vec<_>>>()?.join(", "))
}

/// A number takes one word as its unit, so 2 in `MW/s` is written `2 * 1 MW / 1 s`.
fn quantity(value: f64, unit: Option<&str>) -> String {
    let value = write::number(value);
    let Some(unit) = unit else { return value };
    if !unit.contains(['*', '/', '^']) {
        return format!("{value} {unit}");
    }
    let unit = unit.replace(' ', "");
    let factors = unit.split_inclusive(['*', '/']).map(|factor| {
        if factor.starts_with(|first: char| first.is_ascii_digit()) { factor.to_owned() } else { format!("1 {factor}") }
    });
    format!("{value} * {}", factors.collect::<String>().replace('*', " * ").replace('/', " / "))
}
