//! IIDM as a tree of places in its own text, so that an edit leaves all else as it was written.

use std::ops::Range;

type Edit = (Range<usize>, String);

/// An element of the XML, or an object of the JSON.
#[derive(Default)]
pub struct Part {
    /// Named as in the XML.
    pub kind: String,
    /// Whether it is one of a list of the JSON, which commas divide.
    is_listed: bool,
    place: Range<usize>,
    pub fields: Vec<Field>,
    pub children: Vec<Part>,
}

pub struct Field {
    pub name: String,
    pub value: String,
    place: Range<usize>,
    value_place: Range<usize>,
    /// The places of the items of a list of the JSON.
    items: Vec<Range<usize>>,
}

/// A text, and the changes to make in it.
pub struct Draft<'a> {
    text: &'a str,
    is_json: bool,
    edits: Vec<Edit>,
}

impl Part {
    pub fn field(&self, name: &str) -> Option<&Field> {
        self.fields.iter().find(|field| field.name == name)
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.field(name).map(|field| field.value.as_str())
    }

    pub fn child(&self, kind: &str) -> Option<&Part> {
        self.children.iter().find(|child| child.kind == kind)
    }

    fn from_xml(node: roxmltree::Node) -> Part {
        let field = |it: roxmltree::Attribute| Field {
            name: it.name().into(),
            value: it.value().into(),
            place: it.range(),
            value_place: it.range_value(),
            items: Vec::new(),
        };
        Part {
            kind: node.tag_name().name().into(),
            is_listed: false,
            place: node.range(),
            fields: node.attributes().filter(|it| it.namespace().is_none()).map(field).collect(),
            children: node.children().filter(|child| child.is_element()).map(Part::from_xml).collect(),
        }
    }

    fn from_json(text: &str, kind: String, place: Range<usize>, is_listed: bool) -> Option<Part> {
        let mut part = Part { kind, is_listed, place: place.clone(), ..Part::default() };
        for [key, value] in values_within(text, place)?.as_chunks().0.iter().cloned() {
            let (name, written): (String, _) = (serde_json::from_str(&text[key.clone()]).ok()?, &text[value.clone()]);
            let items = if written.starts_with('[') { values_within(text, value.clone())? } else { Vec::new() };
            for item in items.iter().filter(|item| text[item.start..].starts_with('{')) {
                part.children.push(Part::from_json(text, super::element::singular(&name), item.clone(), true)?);
            }
            if written.starts_with('{') {
                part.children.push(Part::from_json(text, name.clone(), value.clone(), false)?);
            }
            let plain = if written.starts_with(['[', '{']) { "" } else { written };
            let plain = serde_json::from_str(plain).unwrap_or_else(|_| plain.to_owned());
            part.fields.push(Field { name, value: plain, place: key.start..value.end, value_place: value, items });
        }
        Some(part)
    }
}

/// The places of the items of a list, or of an object's keys and values in turn.
fn values_within(text: &str, place: Range<usize>) -> Option<Vec<Range<usize>>> {
    let (mut values, mut start) = (Vec::new(), place.start + 1);
    loop {
        start += text[start..place.end].find(|c: char| !c.is_whitespace() && c != ',' && c != ':')?;
        if start + 1 == place.end {
            return Some(values);
        }
        let mut reader = serde_json::Deserializer::from_str(&text[start..]).into_iter::<serde::de::IgnoredAny>();
        reader.next()?.ok()?;
        values.push(start..start + reader.byte_offset());
        start += reader.byte_offset();
    }
}

impl<'a> Draft<'a> {
    pub fn parse(text: &'a str) -> Option<(Draft<'a>, Part)> {
        let start = text.len() - text.trim_start().len();
        let mut draft = Draft { text, is_json: text[start..].starts_with('{'), edits: Vec::new() };
        if draft.is_json {
            return Some((draft, Part::from_json(text, "network".into(), start..text.trim_end().len(), false)?));
        }
        // Whatever it was read from, it is written as UTF-8.
        let declaration = text.find("?>").filter(|_| text.starts_with("<?xml")).map_or("", |end| &text[..end]);
        if declaration.contains("encoding") && !declaration.to_lowercase().contains("utf-8") {
            draft.edits.push((0..declaration.len(), "<?xml version=\"1.0\" encoding=\"UTF-8\"".into()));
        }
        Some((draft, Part::from_xml(roxmltree::Document::parse(text).ok()?.root_element())))
    }

    pub fn is_json(&self) -> bool {
        self.is_json
    }

    /// `value` is a number or a truth value.
    pub fn set(&mut self, field: &Field, value: &str) {
        self.edits.push((field.value_place.clone(), value.into()));
    }

    /// Adds a field with the same value before this one.
    pub fn copy(&mut self, field: &Field, name: &str) {
        let written = &self.text[field.place.clone()];
        let copy = written.replacen(&field.name, name, 1) + if self.is_json { ", " } else { " " };
        self.edits.push((field.place.start..field.place.start, copy));
    }

    /// For a part whose only children are aliases and properties. Neither text needs escaping.
    pub fn add_property(&mut self, part: &Part, name: &str, value: &str) {
        let (written, end) = (&self.text[part.place.clone()], part.place.end);
        let tag = written[1..].split(char::is_whitespace).next().unwrap_or_default();
        let xml = format!("<{}property name=\"{name}\" value=\"{value}\"/>", tag.trim_end_matches(part.kind.as_str()));
        let json = format!("{{ \"name\": \"{name}\", \"value\": \"{value}\" }}");
        let at = |place: usize, text: String| (place..place, text);
        self.edits.push(match part.field("properties") {
            _ if !self.is_json && written.ends_with("/>") => (end - 2..end, format!(">{xml}</{tag}>")),
            _ if !self.is_json => at(part.place.start + written.rfind('<').unwrap_or_default(), xml),
            Some(list) => at(list.value_place.end - 1, if list.items.is_empty() { json } else { format!(", {json}") }),
            None => at(
                part.place.start + written[..written.len() - 1].trim_end().len(),
                format!(", \"properties\": [{json}]"),
            ),
        });
    }

    pub fn rename(&mut self, field: &Field, name: &str) {
        self.edits.push((field.place.clone(), self.text[field.place.clone()].replacen(&field.name, name, 1)));
    }

    pub fn remove_fields(&mut self, part: &Part, goes: impl Fn(&Field) -> bool) {
        if self.is_json {
            return self.remove_from_list(part.fields.iter().map(|field| (&field.place, goes(field))).collect());
        }
        part.fields.iter().filter(|field| goes(field)).for_each(|field| self.remove_with_blanks(&field.place));
    }

    pub fn remove_children(&mut self, part: &Part, goes: impl Fn(&Part) -> bool) {
        let going: Vec<&Part> = part.children.iter().filter(|child| goes(child)).collect();
        if !self.is_json {
            return going.iter().for_each(|child| self.remove_with_blanks(&child.place));
        }
        let goes = |item: &Range<usize>| going.iter().any(|child| child.is_listed && child.place == *item);
        for field in &part.fields {
            self.remove_from_list(field.items.iter().map(|item| (item, goes(item))).collect());
        }
    }

    fn remove_with_blanks(&mut self, place: &Range<usize>) {
        self.edits.push((self.text[..place.start].trim_end().len()..place.end, String::new()));
    }

    /// An item goes with the comma before it, or with the one after it if no item stays before it.
    fn remove_from_list(&mut self, items: Vec<(&Range<usize>, bool)>) {
        let first_kept = items.iter().position(|(_, goes)| !goes).unwrap_or(items.len());
        for (at, (place, _)) in items.iter().enumerate().filter(|(_, (_, goes))| *goes) {
            let range = match at < first_kept {
                true => place.start..items.get(at + 1).map_or(place.end, |next| next.0.start),
                false => items[at - 1].0.end..place.end,
            };
            self.edits.push((range, String::new()));
        }
    }

    /// None if two edits overlap.
    pub fn finish(mut self) -> Option<String> {
        self.edits.sort_by_key(|(place, _)| (place.start, place.end));
        let (mut edited, mut end) = (String::with_capacity(self.text.len()), 0);
        for (place, new) in &self.edits {
            edited.extend([self.text.get(end..place.start)?, new]);
            end = place.end;
        }
        Some(edited + &self.text[end..])
    }
}
