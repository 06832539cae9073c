//! What the readers of IIDM and CGMES share: their containers, and a network in kV and ohms that becomes a grid by
//! the conventions of PowSyBl's load flow.

mod branches;
mod controls;
mod documents;
mod earths;
mod fields;
mod injections;
mod links;
mod loading;
mod locks;
mod network;
mod notes;
mod slack;
mod steps;
mod xml;

use std::path::Path;

pub use crate::diagnostic::Outcome;
pub use branches::Pi;
use documents::{Document, Format};
pub use fields::Fields;
pub use injections::{Control, Reactive, Response, Unit};
pub use links::{Converter, DcLine};
pub use loading::{Loading, Temporary};
pub use locks::Unavailable;
pub use network::{AngleLimit, Label, Network, Terminal};
use notes::Notes;
pub use steps::{Step, TapChanger, Winding};
pub use xml::parse as parse_xml;

use super::{
    Decoded, cgmes,
    decode::{CodePage, decode_as},
    grid::Grid,
    iidm,
};
use crate::diagnostic::{Diagnostic, Sources};

/// The text of a document, and its number among the sources.
pub struct Text {
    pub file: u32,
    pub text: String,
}

/// Reads a file or folder, unless it holds neither IIDM nor CGMES.
pub fn read(
    path: &Path,
    code_page: Option<CodePage>,
    sources: &mut Sources,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Option<Grid>, Vec<Diagnostic>> {
    let documents = documents::gather(path)?;
    let network = match &documents[..] {
        [] => return Ok(None),
        [only] if only.format == Format::Iidm => iidm::read(&text(only, code_page, sources, warnings)?)?,
        all if all.iter().all(|document| document.format == Format::Cgmes) => {
            let texts: Result<Vec<_>, _> =
                all.iter().map(|document| text(document, code_page, sources, warnings)).collect();
            cgmes::read(&texts?)?
        }
        [first, .., last] => {
            let title = format!("it holds more than one grid, from {} to {}", first.name, last.name);
            return Err(Diagnostic::error(title).hint("give one IIDM file, or the profiles of one CGMES model").into());
        }
        [_] => return Ok(None),
    };
    network.into_grid(warnings).map(Some)
}

fn text(
    document: &Document,
    code_page: Option<CodePage>,
    sources: &mut Sources,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Text, Diagnostic> {
    let Decoded { text, warning } = decode_as(&document.name, &document.bytes, code_page)?;
    warnings.extend(warning);
    Ok(Text { file: sources.add(&document.name, text.as_str()), text })
}
