//! Turns the bytes of any text file into UTF-8 with `\n` line endings.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::diagnostic::Diagnostic;

const BYTE_ORDER_MARK: char = '\u{feff}';
/// The first byte of that mark in UTF-8.
const MARK_START: u8 = 0xef;
const END_OF_FILE_MARK: char = '\u{1a}';

#[derive(Clone, Debug)]
pub struct Decoded {
    pub text: String,
    /// Set when the encoding had to be guessed.
    pub warning: Option<Diagnostic>,
}

/// An encoding whose code units are wider than a byte.
#[derive(Clone, Copy)]
struct Wide {
    bytes: usize,
    big_endian: bool,
}

pub type CodePage = &'static Encoding;

/// The encoding with this label, such as `windows-1251`, `cp866` or `gbk`, or with this Windows number.
pub fn code_page(label: &str) -> Result<CodePage, String> {
    let lower = label.trim().to_lowercase().replace('_', "-");
    let number = lower.trim_start_matches("cp").trim_start_matches("windows").trim_start_matches('-');
    let known = match number {
        "932" => "shift-jis".into(),
        "936" => "gbk".into(),
        "949" => "euc-kr".into(),
        "950" => "big5".into(),
        "866" => "ibm866".into(),
        _ if number.parse::<u16>().is_ok() => format!("windows-{number}"),
        _ => lower.replace("latin-", "latin"),
    };
    Encoding::for_label_no_replacement(known.as_bytes()).ok_or_else(|| {
        "expected a code page such as windows-1250, windows-1251, iso-8859-2, koi8-r, cp866, gbk, big5, shift_jis or euc-kr"
            .into()
    })
}

/// Reads UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and anything else as Windows-1252.
/// `code_page`, if given, counts instead where the file is neither marked as Unicode nor wide.
pub fn decode_as(name: &str, bytes: &[u8], code_page: Option<CodePage>) -> Result<Decoded, Diagnostic> {
    let not_text = |cause: &str| {
        Diagnostic::error(format!("{name} is not a text file: {cause}")).hint("save or export it as plain UTF-8 text")
    };
    let mut warning = None;
    let text = match (Wide::detect(bytes), code_page.filter(|_| Encoding::for_bom(bytes).is_none())) {
        (Some(wide), _) => {
            wide.decode(bytes).ok_or_else(|| not_text(&format!("it is damaged or cut-off UTF-{}", 8 * wide.bytes)))?
        }
        (None, Some(code_page)) => {
            let (text, is_faulty) = code_page.decode_without_bom_handling(bytes);
            if is_faulty {
                let line = text.split(char::REPLACEMENT_CHARACTER).next().unwrap_or("").split('\n').count();
                return Err(Diagnostic::error(format!("{name} is not in {} (see line {line})", code_page.name()))
                    .hint("give --encoding the code page that the file was saved in"));
            }
            text.into_owned()
        }
        (None, None) => {
            let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
            match std::str::from_utf8(bytes) {
                Ok(text) => text.to_owned(),
                Err(error) => {
                    let line = 1 + bytes[..error.valid_up_to()].iter().filter(|&&byte| byte == b'\n').count();
                    let title = format!("{name} is not UTF-8 (see line {line}), so it is read as Windows-1252");
                    let hint =
                        "if names look wrong, save the file as UTF-8, or give a grid's code page with --encoding";
                    warning = Some(Diagnostic::warning(title).hint(hint));
                    WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned()
                }
            }
        }
    };
    // Most files are plain, and one pass that shows it spares several that search and copy.
    let is_odd = |byte: u8| ((byte < b' ') & (byte != b'\n') & (byte != b'\t')) | (byte == 0x7f) | (byte == MARK_START);
    if text.bytes().fold(0, |seen, byte| seen | u8::from(is_odd(byte))) == 0 {
        return Ok(Decoded { text, warning });
    }
    let text = unify_lines(text.trim_end_matches(['\0', END_OF_FILE_MARK]));
    let controls = text.bytes().filter(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace()).count();
    if controls > 2 + text.len() / 20 {
        return Err(not_text("it holds binary data"));
    }
    for (character, what) in [('\0', "a NUL byte"), ('\u{1b}', "a terminal's escape code")] {
        if let Some((before, _)) = text.split_once(character) {
            return Err(not_text(&format!("line {} holds {what}", before.split('\n').count())));
        }
    }
    Ok(Decoded { text, warning })
}

fn unify_lines(text: &str) -> String {
    // Joining files leaves marks inside the text.
    let text = text.replace(BYTE_ORDER_MARK, "");
    let text = text.trim_end_matches(['\n', '\r']).strip_suffix(END_OF_FILE_MARK).unwrap_or(&text);
    // A Windows line ending that was converted twice is `\r\r\n`.
    if text.contains('\r') {
        text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.into()
    }
}

impl Wide {
    /// UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
    const ALL: [Wide; 4] = [
        Wide { bytes: 4, big_endian: false },
        Wide { bytes: 4, big_endian: true },
        Wide { bytes: 2, big_endian: false },
        Wide { bytes: 2, big_endian: true },
    ];

    /// Without a mark, the encoding is the one in which most of the opening is ASCII.
    fn detect(bytes: &[u8]) -> Option<Wide> {
        let marked = |wide: &Wide| wide.units(bytes).next() == Some(BYTE_ORDER_MARK.into());
        let mostly_ascii = |wide: &Wide| {
            let opening: Vec<u32> = wide.units(bytes).take(4096).filter(|&unit| unit != 0).collect();
            2 * opening.iter().filter(|&&unit| unit < 0x80).count() > opening.len()
        };
        Wide::ALL.into_iter().find(marked).or_else(|| Wide::ALL.into_iter().find(mostly_ascii))
    }

    fn units(self, bytes: &[u8]) -> impl Iterator<Item = u32> {
        let append = |unit: u32, byte: &u8| (unit << 8) | u32::from(*byte);
        bytes
            .chunks_exact(self.bytes)
            .map(move |unit| if self.big_endian { unit.iter().fold(0, append) } else { unit.iter().rfold(0, append) })
    }

    fn decode(self, bytes: &[u8]) -> Option<String> {
        let (whole, rest) = bytes.split_at(bytes.len() - bytes.len() % self.bytes);
        if rest.iter().any(|byte| !matches!(byte, 0 | 0x1a)) {
            return None;
        }
        if self.bytes == 4 {
            return self.units(whole).map(char::from_u32).collect();
        }
        let encoding = if self.big_endian { UTF_16BE } else { UTF_16LE };
        encoding.decode_without_bom_handling_and_without_replacement(whole).map(|text| text.into_owned())
    }
}
