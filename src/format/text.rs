//! From bytes as any editor saves them to text: the one place where input is read and decoded.

use std::io::Read;
use std::path::Path;

use crate::base::error::{Error, Result};
use crate::base::limits;

/// The characters of Windows-1252 for the bytes 0x80 to 0x9F. It agrees with Unicode elsewhere.
const WINDOWS_1252: [char; 32] = [
    '€', '\u{81}', '‚', 'ƒ', '„', '…', '†', '‡', 'ˆ', '‰', 'Š', '‹', 'Œ', '\u{8d}', 'Ž', '\u{8f}', '\u{90}',
    '‘', '’', '“', '”', '•', '–', '—', '˜', '™', 'š', '›', 'œ', '\u{9d}', 'ž', 'Ÿ',
];

/// The text of the file at `path`, decoded as by [`decode`].
pub(crate) fn read(path: &Path) -> Result<String> {
    decode(read_bytes(path)?).map_err(|error| error.in_file(path.display().to_string()))
}

/// The text of a stream, which errors call `name`.
pub(crate) fn read_from(stream: impl Read, name: &Path) -> Result<String> {
    decode(read_stream(stream, name)?).map_err(|error| error.in_file(name.display().to_string()))
}

pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    read_stream(std::fs::File::open(path).map_err(|cause| Error::io("read", path, &cause))?, path)
}

pub(crate) fn read_stream(stream: impl Read, name: &Path) -> Result<Vec<u8>> {
    read_bounded(stream).map_err(|cause| Error::io("read", name, &cause))
}

/// Reads at most one byte past the limit, so that an endless stream ends in a refusal.
fn read_bounded(stream: impl Read) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(8192);
    stream.take(limits::FILE_SIZE.most + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// `bytes`, unpacked if they are gzipped.
pub(crate) fn unpack(mut bytes: Vec<u8>) -> Result<Vec<u8>> {
    if bytes.starts_with(&[0x1f, 0x8b]) {
        bytes = read_bounded(flate2::read::MultiGzDecoder::new(&bytes[..]))
            .map_err(|cause| Error::invalid(format!("the gzip data is damaged: {cause}")))?;
    }
    if bytes.len() as u64 > limits::FILE_SIZE.most { Err(limits::FILE_SIZE.exceeded()) } else { Ok(bytes) }
}

/// Text with `\n` line ends and no byte-order mark, from UTF-8, UTF-16, UTF-32 or Windows-1252,
/// gzipped or not.
pub(crate) fn decode(bytes: Vec<u8>) -> Result<String> {
    let bytes = unpack(bytes)?;
    // Without a byte-order mark, the zero bytes of a leading ASCII character give the encoding away.
    let text = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => utf32(&bytes, u32::from_le_bytes)?,
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=255, ..] => utf32(&bytes, u32::from_be_bytes)?,
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(&bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(&bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).unwrap_or_else(|error| mixed(error.as_bytes())),
    };
    Ok(tidy(&text).unwrap_or(text))
}

/// `text` with plain line ends and without its byte-order mark or DOS end-of-file mark; `None` if it
/// is tidy already.
pub(crate) fn tidy(text: &str) -> Option<String> {
    let trimmed = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    (trimmed.len() < text.len() || text.contains('\r'))
        .then(|| trimmed.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

/// Each line as UTF-8 if it is that, else as Windows-1252: one legacy comment spoils no other line.
fn mixed(bytes: &[u8]) -> String {
    let legacy = |&byte: &u8| match byte {
        0x80..=0x9f => WINDOWS_1252[usize::from(byte - 0x80)],
        _ => char::from(byte),
    };
    let mut text = String::with_capacity(bytes.len());
    for line in bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).split_inclusive(|&byte| byte == b'\n') {
        match std::str::from_utf8(line) {
            Ok(line) => text.push_str(line),
            Err(_) => text.extend(line.iter().map(legacy)),
        }
    }
    text
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (units, rest) = bytes.as_chunks();
    let text: Option<String> = char::decode_utf16(units.iter().copied().map(unit)).map(|c| c.ok()).collect();
    text.filter(|_| rest.is_empty()).ok_or_else(not_text)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String> {
    let (units, rest) = bytes.as_chunks();
    let text: Option<String> = units.iter().map(|&bytes| char::from_u32(unit(bytes))).collect();
    text.filter(|_| rest.is_empty()).ok_or_else(not_text)
}

fn not_text() -> Error {
    Error::invalid("this is not text in a known encoding").with_help("save it as UTF-8")
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    const CLEAN: &str = "var é\nminimize é² × 2\n";

    #[test]
    fn every_encoding_reads_like_the_clean_file() {
        for mark in ["", "\u{feff}"] {
            for end in ["\n", "\r\n", "\r"] {
                let text = format!("{mark}{}", CLEAN.replace('\n', end));
                let encodings: [Vec<u8>; 5] = [
                    text.clone().into_bytes(),
                    text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                    text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                    text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
                    text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
                ];
                for bytes in encodings {
                    assert_eq!(decode(bytes).unwrap(), CLEAN);
                }
            }
        }
        assert_eq!(decode(b"var \xe9\nminimize \xe9\xb2 \xd7 2\n".to_vec()).unwrap(), CLEAN);
        assert_eq!(decode(b"# \x96\n\xe2\x89\xa4".to_vec()).unwrap(), "# –\n≤");
    }

    #[test]
    fn gzip_is_unpacked_and_damage_is_refused() {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(CLEAN.as_bytes()).unwrap();
        let packed = encoder.finish().unwrap();
        assert!(decode(packed[..packed.len() / 2].to_vec()).unwrap_err().message().contains("gzip"));
        assert_eq!(decode(packed).unwrap(), CLEAN);
    }
}
