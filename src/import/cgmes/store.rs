//! The objects of a CGMES model, each put together from all the profiles that speak of it.

use indexmap::IndexMap;
use roxmltree::{Document, Node};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::{
    diagnostic::{Diagnostic, Span},
    import::powsybl::{Fields, Label, Outcome},
};

const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
/// Classes under which a profile may add to an object of a more specific one.
const GENERAL: [&str; 5] = ["Description", "IdentifiedObject", "Equipment", "ConductingEquipment", "ACDCTerminal"];
/// If two files differ on one of these, they are of different snapshots or versions.
const DECISIVE: [&str; 9] = ["p", "q", "step", "open", "connected", "sections", "targetValue", "r", "x"];

pub struct Object<'a> {
    /// What references to it hold.
    pub key: &'a str,
    /// That with its escapes undone, as PowSyBl gives it.
    pub id: String,
    pub class: &'a str,
    pub span: Span,
    /// Whether the boundary set defines it.
    pub in_boundary_set: bool,
    /// By the property's name without its class. A reference is held as a key.
    values: Vec<(&'a str, &'a str)>,
}

#[derive(Default)]
pub struct Store<'a> {
    objects: IndexMap<&'a str, Object<'a>, FxBuildHasher>,
    classes: FxHashMap<&'a str, Vec<usize>>,
    /// The objects that refer to a key through a property.
    referrers: FxHashMap<(&'a str, &'a str), Vec<usize>>,
    pub has_dynamics: bool,
}

impl Fields for Object<'_> {
    fn get(&self, field: &str) -> Option<&str> {
        self.value(field)
    }

    fn kind(&self) -> &str {
        self.class
    }

    fn label(&self) -> Label<'_> {
        Label { id: &self.id, name: self.value("name").unwrap_or_default(), span: self.span }
    }
}

impl<'a> Object<'a> {
    pub fn value(&self, field: &str) -> Option<&'a str> {
        self.values.iter().find(|(name, _)| *name == field).map(|&(_, value)| value)
    }

    /// The value of an enumeration, such as `voltage` for `RegulatingControlModeKind.voltage`.
    pub fn word(&self, field: &str) -> Option<&'a str> {
        self.value(field)?.rsplit('.').next()
    }
}

impl<'a> Store<'a> {
    /// Each document comes with its number among the sources.
    pub fn new(documents: &'a [(u32, Document<'a>)]) -> Outcome<Store<'a>> {
        let mut store = Store::default();
        for (file, document) in documents {
            store.add_document(*file, document.root_element())?;
        }
        for (position, object) in store.objects.values().enumerate() {
            store.classes.entry(object.class).or_default().push(position);
        }
        Ok(store)
    }

    fn add_document(&mut self, file: u32, root: Node<'a, 'a>) -> Outcome {
        let schema = root.namespaces().map(|namespace| namespace.uri()).find(|uri| uri.contains("CIM-schema-cim"));
        if let Some(schema) = schema.filter(|uri| !uri.contains("cim16") && !uri.contains("cim17")) {
            let title = format!("the schema {schema} is not that of CGMES 2.4.15 or 3.0");
            return Err(Diagnostic::error(title).at(span(file, root)));
        }
        if let Some(changes) = root.children().find(|node| node.has_tag_name("DifferenceModel")) {
            let error = Diagnostic::error("a difference model cannot be read").at(span(file, changes));
            return Err(error.hint("export the full model"));
        }
        let header = root.children().filter(|node| node.has_tag_name("FullModel")).flat_map(|header| header.children());
        let profiles: Vec<&str> =
            header.filter(|node| node.has_tag_name("Model.profile")).filter_map(|node| node.text()).collect();
        let is_only = |words: &[&str]| {
            !profiles.is_empty() && profiles.iter().all(|profile| words.iter().any(|word| profile.contains(word)))
        };
        self.has_dynamics |= is_only(&["Dynamics"]);
        if is_only(&["Dynamics", "DiagramLayout", "GeographicalLocation"]) {
            return Ok(());
        }
        let in_boundary_set = is_only(&["Boundary"]);
        root.children().filter(Node::is_element).try_for_each(|node| self.add_object(file, node, in_boundary_set))
    }

    fn add_object(&mut self, file: u32, node: Node<'a, 'a>, in_boundary_set: bool) -> Outcome {
        let defined = node.attribute((RDF, "ID"));
        let Some(key) = defined.or(node.attribute((RDF, "about"))).map(key) else { return Ok(()) };
        let (class, span) = (node.tag_name().name(), span(file, node));
        let entry = self.objects.entry(key);
        let position = entry.index();
        let object = entry.or_insert_with(|| Object {
            key,
            id: unescaped(key),
            class,
            span,
            in_boundary_set,
            values: Vec::new(),
        });
        if defined.is_some() || GENERAL.contains(&object.class) {
            (object.class, object.span) = (class, span);
        }
        object.in_boundary_set |= in_boundary_set;
        let earlier = object.values.len();
        for property in node.children().filter(Node::is_element) {
            let name = property.tag_name().name().rsplit('.').next().unwrap_or_default();
            let reference = property.attribute((RDF, "resource")).map(self::key);
            let Some(value) = reference.or(property.text().map(str::trim)).filter(|value| !value.is_empty()) else {
                continue;
            };
            match object.values[..earlier].iter().find(|(other, _)| *other == name) {
                Some(&(_, other)) if DECISIVE.contains(&name) && differ(value, other) => {
                    let error = object.fault(format!("has both `{other}` and `{value}` for `{name}`"));
                    return Err(error.label(span, "given again here").hint("give the profiles of one snapshot only"));
                }
                Some(_) => {}
                None => {
                    object.values.push((name, value));
                    if reference.is_some() {
                        self.referrers.entry((value, name)).or_default().push(position);
                    }
                }
            }
        }
        Ok(())
    }

    /// In the order of the files.
    pub fn all(&'a self, class: &str) -> impl Iterator<Item = &'a Object<'a>> + use<'a> {
        self.classes.get(class).into_iter().flatten().map(|&position| &self.objects[position])
    }

    /// Class by class.
    pub fn all_of(&'a self, classes: &'static [&'static str]) -> impl Iterator<Item = &'a Object<'a>> {
        classes.iter().flat_map(|class| self.all(class))
    }

    pub fn find(&'a self, key: &str) -> Option<&'a Object<'a>> {
        self.objects.get(key)
    }

    /// Its place in the order of the files.
    pub fn position(&self, key: &str) -> Option<usize> {
        self.objects.get_index_of(key)
    }

    pub fn follow(&'a self, object: &Object, property: &str) -> Option<&'a Object<'a>> {
        self.find(object.value(property)?)
    }

    /// Follows a reference that may be absent, but must not dangle.
    pub fn resolve(&'a self, object: &Object, property: &str) -> Outcome<Option<&'a Object<'a>>> {
        let dangling = |key| object.fault(format!("refers to the {property} `{key}`, which none of the files holds"));
        object.value(property).map(|key| self.find(key).ok_or_else(|| dangling(key))).transpose()
    }

    /// The objects whose `property` refers to this one.
    pub fn referring(
        &'a self,
        object: &Object<'a>,
        property: &'a str,
    ) -> impl Iterator<Item = &'a Object<'a>> + use<'a> {
        self.referrers.get(&(object.key, property)).into_iter().flatten().map(|&position| &self.objects[position])
    }

    /// The first of those that is of this class.
    pub fn referrer(&'a self, object: &Object<'a>, class: &str, property: &'a str) -> Option<&'a Object<'a>> {
        self.referring(object, property).find(|other| other.class == class)
    }
}

fn span(file: u32, node: Node) -> Span {
    let start = node.range().start;
    Span::new(file, start..node.attributes().next().map_or(start + 1, |first| first.range().end))
}

/// `_7`, `#_7` and `urn:uuid:7` all name one object.
fn key(reference: &str) -> &str {
    let local = if reference.starts_with("http") { reference.rsplit('#').next() } else { reference.strip_prefix('#') };
    let local = local.unwrap_or(reference);
    local.strip_prefix("urn:uuid:").or(local.strip_prefix('_')).unwrap_or(local)
}

fn differ(a: &str, b: &str) -> bool {
    a.parse::<f64>().ok().zip(b.parse::<f64>().ok()).map_or(!a.eq_ignore_ascii_case(b), |(a, b)| a != b)
}

/// Undoes the escapes of a URL's query.
fn unescaped(key: &str) -> String {
    let (mut bytes, mut rest) = (Vec::with_capacity(key.len()), key.as_bytes());
    while let [first, tail @ ..] = rest {
        let escaped = tail
            .get(..2)
            .filter(|_| *first == b'%')
            .and_then(|hex| u8::from_str_radix(str::from_utf8(hex).ok()?, 16).ok());
        bytes.push(escaped.unwrap_or(if *first == b'+' { b' ' } else { *first }));
        rest = &tail[if escaped.is_some() { 2 } else { 0 }..];
    }
    String::from_utf8(bytes).unwrap_or_else(|_| key.into())
}
