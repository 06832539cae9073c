//! Encodings and line endings.

use crate::import::decode_as;

const TEXT: &str = "bus \"Zürich €\"\nline 2\n";

#[test]
fn every_unicode_encoding_gives_the_same_text() {
    for text in [TEXT.to_owned(), format!("\u{feff}{TEXT}"), TEXT.replace('\n', "\r\n") + "\u{1a}\0\0"] {
        let encodings: [Vec<u8>; 5] = [
            text.bytes().collect(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.chars().map(u32::from).flat_map(u32::to_le_bytes).collect(),
            text.chars().map(u32::from).flat_map(u32::to_be_bytes).collect(),
        ];
        for bytes in encodings {
            let decoded = decode_as("f", &bytes, None).unwrap();
            assert_eq!((decoded.text.as_str(), decoded.warning), (TEXT, None));
        }
    }
}

#[test]
fn other_bytes_are_windows_1252_with_a_warning() {
    let decoded = decode_as("f", b"bus \"Z\xfcrich \x80\"\rline 2\r", None).unwrap();
    assert_eq!(decoded.text, TEXT);
    assert!(decoded.warning.unwrap().title.contains("line 1"));
}

#[test]
fn binary_and_damaged_files_are_refused() {
    let every_byte: Vec<u8> = (0..=255).collect();
    for bytes in [&every_byte[..], b"PK\x03\x04\x14\0\0\0\x08\0\x9c\xe1\xf3\xa7", b"\xff\xfea\0b", b"\x1b[32mtext"] {
        assert!(decode_as("f", bytes, None).unwrap_err().title.starts_with("f is not a text file"));
    }
}
