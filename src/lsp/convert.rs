//! Between the protocol's URIs and UTF-16 positions, and paths and byte offsets.

use serde_json::{Value, json};
use std::ops::Range;
use std::path::{Path, PathBuf};

/// The offset of a position. One past the end of its line stands for that end.
pub fn offset(text: &str, position: &Value) -> usize {
    let number = |key: &str| position[key].as_u64().unwrap_or(0) as usize;
    let start: usize = text.split_inclusive('\n').take(number("line")).map(str::len).sum();
    let mut units = 0;
    let before = text[start..].chars().take_while(|&character| {
        units += character.len_utf16();
        character != '\n' && units <= number("character")
    });
    start + before.map(char::len_utf8).sum::<usize>()
}

fn position(text: &str, offset: usize) -> Value {
    let before = text.get(..offset).unwrap_or(text);
    let line = before.rsplit('\n').next().unwrap_or("");
    json!({ "line": before.matches('\n').count(), "character": line.encode_utf16().count() })
}

pub fn range(text: &str, range: Range<usize>) -> Value {
    json!({ "start": position(text, range.start), "end": position(text, range.end) })
}

/// The file that a URI names: `file:///path`, `file:/path` or `file://localhost/path`. Another host's file is a
/// network path. A buffer that was never saved gets a name that no file has.
pub fn path(uri: &str) -> PathBuf {
    let Some((_, rest)) = uri.split_once(':').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("file")) else {
        return uri.replace(|character: char| !character.is_ascii_alphanumeric(), "-").into();
    };
    let encoded = match rest.strip_prefix("//").map(|rest| rest.split_at(rest.find('/').unwrap_or(rest.len()))) {
        Some((host, path)) if host.is_empty() || host.eq_ignore_ascii_case("localhost") => path,
        _ => rest,
    };
    let mut pieces = encoded.split('%');
    let mut bytes = pieces.next().unwrap_or("").as_bytes().to_vec();
    for piece in pieces {
        match piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(piece[2..].bytes())),
            None => bytes.extend([b'%'].into_iter().chain(piece.bytes())),
        }
    }
    let has_drive = cfg!(windows) && bytes.get(2) == Some(&b':');
    String::from_utf8_lossy(&bytes[usize::from(has_drive)..]).into_owned().into()
}

pub fn uri(path: &Path) -> String {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let text = path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/");
    let encode = |byte: u8| match byte {
        b'/' | b':' | b'.' | b'-' | b'_' | b'~' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => (byte as char).to_string(),
        _ => format!("%{byte:02X}"),
    };
    format!("file:///{}", text.trim_start_matches('/').bytes().map(encode).collect::<String>())
}
