//! One tree for the XML and the JSON form of IIDM, named as in the XML.

use std::{cell::Cell, fmt};

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use crate::{
    diagnostic::{Diagnostic, Span},
    import::powsybl::{Fields, Label, Outcome, Text, parse_xml},
};

const NEWEST_VERSION: u32 = 18;
/// The first version with `voltageRegulation`.
const REGULATION_VERSION: u32 = 18;
/// The most items in all the lists of a JSON file. The largest file that can be read has room for fewer elements.
const MAX_ITEMS: usize = 4_000_000;
/// Remarks on equipment, which any element may hold.
const REMARKS: [&str; 2] = ["property", "alias"];

/// The one property that is read. It becomes an attribute of the switch that has it.
pub const OPENED_FOR_WORK: &str = "bttc.openedForWork";

pub struct Element {
    pub kind: String,
    /// The start of its tag. JSON gives none.
    pub span: Span,
    attributes: Vec<(String, String)>,
    pub children: Vec<Element>,
}

pub fn parse(source: &Text) -> Outcome<Element> {
    let (mut root, version) = if source.text.trim_start().starts_with('{') {
        let root = from_json(source)?;
        let version = root.text("version")?.to_owned();
        (root, version)
    } else {
        let document = parse_xml(source)?;
        let root = document.root_element();
        let schema = root.tag_name().namespace().filter(|name| name.contains("/schema/iidm/")).unwrap_or_default();
        (from_xml(root, source.file), schema.rsplit('/').next().unwrap_or_default().replace('_', "."))
    };
    match version.strip_prefix("1.").and_then(|minor| minor.parse::<u32>().ok()) {
        Some(..REGULATION_VERSION) if root.kind == "network" => Ok(root),
        Some(..=NEWEST_VERSION) if root.kind == "network" => super::regulation::restate(&mut root).map(|()| root),
        Some(minor) if minor > NEWEST_VERSION => {
            let title = format!("IIDM {version} is newer than 1.{NEWEST_VERSION}, the last version that can be read");
            let hint = format!("export it with iidm.export.xml.version=1.{NEWEST_VERSION}");
            Err(Diagnostic::error(title).at(root.span).hint(hint))
        }
        _ => Err(Diagnostic::error("this is not an IIDM network")
            .label(root.span, "expected `network`, in a schema of IIDM")),
    }
}

fn from_xml(node: roxmltree::Node, file: u32) -> Element {
    let (kind, start) = (node.tag_name().name(), node.range().start);
    let end = node.attributes().next().map_or(start + 1, |first| first.range().end);
    let parts = node.children().filter(|part| part.is_element() && !REMARKS.contains(&part.tag_name().name()));
    let own = node.attributes().filter(|attribute| attribute.namespace().is_none());
    // The JSON form has an element's text under this name.
    let content = node.text().map(str::trim).filter(|text| !text.is_empty()).map(|text| ("content", text));
    let mark = node.children().find(|part| part.attribute("name") == Some(OPENED_FOR_WORK));
    let mark = mark.and_then(|property| Some((OPENED_FOR_WORK, property.attribute("value")?)));
    let attributes = own.map(|attribute| (attribute.name(), attribute.value())).chain(content).chain(mark);
    Element {
        kind: kind.into(),
        span: Span::new(file, start..end),
        attributes: attributes.map(|(name, value)| (name.into(), value.into())).collect(),
        children: parts.map(|part| from_xml(part, file)).collect(),
    }
}

fn from_json(source: &Text) -> Outcome<Element> {
    let mut holder = Element::new("");
    let mut json = serde_json::Deserializer::from_str(&source.text);
    let items = &Cell::new(0);
    let read = Member { parent: &mut holder, key: "network", listed: false, items }
        .deserialize(&mut json)
        .and_then(|()| json.end());
    if items.get() > MAX_ITEMS {
        return Err(Diagnostic::error(format!("its lists hold more than the limit of {MAX_ITEMS} items")));
    }
    read.map_err(|error| {
        let line: usize = source.text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
        let start = source.text.floor_char_boundary((line + error.column()).saturating_sub(1));
        let span = Span::new(source.file, start..source.text.ceil_char_boundary(start + 1));
        Diagnostic::error(format!("the JSON is malformed: {error}")).at(span)
    })?;
    holder.children.pop().ok_or_else(|| Diagnostic::error("this is not an IIDM network"))
}

/// A value under a key of a JSON object. PowSyBl repeats some keys, so a map cannot hold them.
struct Member<'a> {
    parent: &'a mut Element,
    key: &'a str,
    listed: bool,
    /// How many items the lists have had so far.
    items: &'a Cell<usize>,
}

impl Member<'_> {
    /// The items of a list make one attribute, as a line of CSV, as they do in the XML.
    fn scalar<E>(self, value: impl ToString) -> Result<(), E> {
        let value = value.to_string();
        let value = if self.listed { format!("\"{}\"", value.replace('"', "\"\"")) } else { value };
        match self.parent.attributes.last_mut().filter(|(key, _)| self.listed && key == self.key) {
            Some((_, items)) => items.extend([",", &value]),
            None => self.parent.attributes.push((self.key.into(), value)),
        }
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Member<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Member<'_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a part of a network")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_bool<E>(self, value: bool) -> Result<(), E> {
        self.scalar(value)
    }

    fn visit_i64<E>(self, value: i64) -> Result<(), E> {
        self.scalar(value)
    }

    fn visit_u64<E>(self, value: u64) -> Result<(), E> {
        self.scalar(value)
    }

    fn visit_f64<E>(self, value: f64) -> Result<(), E> {
        self.scalar(format!("{value:?}"))
    }

    fn visit_str<E>(self, value: &str) -> Result<(), E> {
        self.scalar(value)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        let Member { parent, key, items, .. } = self;
        while list.next_element_seed(Member { parent: &mut *parent, key, listed: true, items })?.is_some() {
            if items.replace(items.get() + 1) >= MAX_ITEMS {
                return Err(de::Error::custom("too many items"));
            }
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        let mut element = Element::new(&if self.listed { singular(self.key) } else { self.key.into() });
        while let Some(key) = members.next_key::<String>()? {
            members.next_value_seed(Member { parent: &mut element, key: &key, listed: false, items: self.items })?;
        }
        if !REMARKS.contains(&element.kind.as_str()) {
            self.parent.children.push(element);
        } else if element.get("name") == Some(OPENED_FOR_WORK) {
            self.parent.set(OPENED_FOR_WORK, element.get("value").map(String::from));
        }
        Ok(())
    }
}

/// `switches` gives `switch`, and `operationalLimitsGroups1` gives `operationalLimitsGroup1`.
pub fn singular(plural: &str) -> String {
    let (word, side) = plural.split_at(plural.trim_end_matches(['1', '2', '3']).len());
    let endings = [("ies", "y"), ("ches", "ch"), ("ses", "s"), ("s", "")];
    let found = endings.iter().find_map(|(many, one)| Some(format!("{}{one}{side}", word.strip_suffix(many)?)));
    found.unwrap_or_else(|| plural.into())
}

impl Fields for Element {
    fn get(&self, attribute: &str) -> Option<&str> {
        self.attributes.iter().find(|(name, _)| name == attribute).map(|(_, value)| value.as_str())
    }

    fn kind(&self) -> &str {
        &self.kind
    }

    fn label(&self) -> Label<'_> {
        Label { id: self.id(), name: self.get("name").unwrap_or_default().trim(), span: self.span }
    }
}

impl Element {
    pub fn new(kind: &str) -> Element {
        Element { kind: kind.into(), span: Span::NONE, attributes: Vec::new(), children: Vec::new() }
    }

    /// Adds an attribute, unless it has no value or the element has one of that name.
    pub fn set(&mut self, attribute: &str, value: Option<String>) {
        self.attributes.extend(value.map(|value| (attribute.into(), value)));
    }

    pub fn id(&self) -> &str {
        self.get("id").unwrap_or_default()
    }

    pub fn all<'a>(&'a self, kind: &str) -> impl Iterator<Item = &'a Element> {
        self.children.iter().filter(move |child| child.kind == kind)
    }

    pub fn child(&self, kind: &str) -> Option<&Element> {
        self.all(kind).next()
    }

    pub fn part(&self, kind: &str) -> Outcome<&Element> {
        self.child(kind).ok_or_else(|| self.missing(kind))
    }

    /// Refuses a part that is none of these, as it could change the flows. The number of a side may follow each.
    pub fn holds_only(&self, kinds: &[&[&str]]) -> Outcome {
        let known =
            |part: &&Element| kinds.iter().any(|list| list.contains(&part.kind.trim_end_matches(['1', '2', '3'])));
        self.children.iter().find(|part| !known(part)).map_or(Ok(()), |part| Err(part.unknown()))
    }

    pub fn unknown(&self) -> Diagnostic {
        self.fault("is not something that IIDM has in this place")
    }

    /// The items of an attribute that is a line of CSV.
    pub fn list(&self, attribute: &str) -> Vec<String> {
        let Some(text) = self.get(attribute) else { return Vec::new() };
        if !text.contains('"') {
            return text.split(',').filter(|item| !item.is_empty()).map(String::from).collect();
        }
        let mut lines =
            csv::ReaderBuilder::new().has_headers(false).buffer_capacity(text.len()).from_reader(text.as_bytes());
        lines.records().flatten().next().iter().flatten().map(String::from).collect()
    }
}
