//! The checkpoint file. `docs/checkpoints.md` has its format.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::vec::Vec;

use crate::engine::revision;
use crate::error::{Error, ErrorKind, Result};

const MAGIC: [u8; 8] = *b"QWCHECK\n";
const VERSION: u64 = 2;

#[derive(Debug, PartialEq)]
pub(super) struct Journal {
    /// That of the solver which began it.
    pub revision: u32,
    /// The solver's fingerprint and the caller's label.
    pub problem: [u64; 2],
    /// One for each job begun, in order.
    pub entries: Vec<Entry>,
}

#[derive(Debug, PartialEq)]
pub(super) struct Entry {
    pub signature: u64,
    /// Tasks merged into the totals.
    pub done: u64,
    pub totals: Vec<f64>,
}

fn system(action: &'static str, error: &io::Error) -> Error {
    let complaint = match error.kind() {
        io::ErrorKind::NotFound => "cannot be written: its folder does not exist",
        io::ErrorKind::PermissionDenied => "cannot be used: permission is denied",
        io::ErrorKind::StorageFull => "cannot be written: the disk is full",
        io::ErrorKind::IsADirectory => "cannot be used: it is a folder",
        _ => action,
    };
    Error::new(ErrorKind::System, "checkpoint", complaint)
        .with([error.raw_os_error().map_or(0.0, f64::from)])
}

impl Journal {
    /// The journal at `path`, or none if there is no file.
    pub fn read(path: &Path) -> Result<Option<Self>> {
        let read = || {
            let (mut file, mut bytes) = (File::open(path)?, Vec::new());
            // Another kind of file may be huge, so look at its start first.
            Read::by_ref(&mut file).take(MAGIC.len() as u64).read_to_end(&mut bytes)?;
            if bytes == MAGIC {
                file.read_to_end(&mut bytes)?;
            }
            io::Result::Ok(bytes)
        };
        match read() {
            Ok(bytes) => Self::decode(&bytes).map(Some),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(system("cannot be read (system error {})", &error)),
        }
    }

    /// Writes beside `path` and then renames, so that `path` always holds a whole journal.
    pub fn write(&self, path: &Path) -> Result {
        let path = path.canonicalize().unwrap_or_else(|_| path.into());
        let mut partial = path.clone().into_os_string();
        partial.push(".partial");
        let partial = PathBuf::from(partial);
        let write = || {
            let mut file = File::create(&partial)?;
            file.write_all(&self.encode())?;
            file.sync_all()?;
            fs::rename(&partial, &path)?;
            sync_folder_of(&path)
        };
        write().map_err(|error| {
            let _ = fs::remove_file(&partial);
            system("cannot be written (system error {})", &error)
        })
    }

    fn encode(&self) -> Vec<u8> {
        let entries = self.entries.iter().flat_map(|entry| {
            [entry.signature, entry.done, entry.totals.len() as u64]
                .into_iter()
                .chain(entry.totals.iter().map(|total| total.to_bits()))
        });
        let words = [VERSION, self.revision.into()].into_iter().chain(self.problem).chain(entries);
        let mut bytes: Vec<u8> =
            MAGIC.into_iter().chain(words.flat_map(u64::to_le_bytes)).collect();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    fn decode(bytes: &[u8]) -> Result<Self> {
        let damaged = Error::invalid("checkpoint", "is damaged, and was left as it is");
        if !bytes.starts_with(&MAGIC) {
            return Err(Error::invalid(
                "checkpoint",
                "is some other kind of file, and was left as it is",
            ));
        }
        let (body, checksum) = bytes.split_last_chunk().ok_or(damaged)?;
        let (words, rest) = body.as_chunks();
        if crc32fast::hash(body) != u32::from_le_bytes(*checksum) || !rest.is_empty() {
            return Err(damaged);
        }
        let mut words = words.iter().skip(1).map(|&word| u64::from_le_bytes(word));
        let version = words.next().ok_or(damaged)?;
        let newer = |complaint, found: u64, known: u64| {
            Err(Error::invalid("checkpoint", complaint).with([found as f64, known as f64]))
        };
        let revision = match version {
            1 => revision::FIRST.into(),
            VERSION => words.next().ok_or(damaged)?,
            _ => {
                let complaint =
                    "has format {}, and this version reads up to {}; it was left as it is";
                return newer(complaint, version, VERSION);
            }
        };
        if !(revision::FIRST.into()..=revision::LATEST.into()).contains(&revision) {
            let complaint = "has revision {}, and this version has 1 to {}; it was left as it is";
            return newer(complaint, revision, revision::LATEST.into());
        }
        let mut journal = Self {
            revision: revision as u32,
            problem: [words.next().ok_or(damaged)?, words.next().ok_or(damaged)?],
            entries: Vec::new(),
        };
        while let Some(signature) = words.next() {
            let (done, len) = words
                .next()
                .zip(words.next())
                .filter(|&(_, len)| len <= words.len() as u64)
                .ok_or(damaged)?;
            journal.entries.push(Entry {
                signature,
                done,
                totals: words.by_ref().take(len as usize).map(f64::from_bits).collect(),
            });
        }
        Ok(journal)
    }
}

/// A rename survives a loss of power only once its folder is on the disk too.
fn sync_folder_of(path: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    match File::open(folder.unwrap_or(Path::new("."))).and_then(|folder| folder.sync_all()) {
        // Windows and some network file systems cannot sync a folder.
        Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) => {
            Ok(())
        }
        outcome => outcome,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded::config(2000))]

        #[test]
        fn damage_is_found_and_nothing_panics(
            totals in prop::collection::vec(-1.0..1.0, 0..9),
            place: usize,
            flip in 1..=255_u8,
        ) {
            let entries = std::vec![Entry { signature: 3, done: 4, totals }];
            let journal = Journal { revision: 2, problem: [1, 2], entries };
            let mut bytes = journal.encode();
            prop_assert_eq!(&Journal::decode(&bytes).unwrap(), &journal);
            let (place, body) = (place % bytes.len(), bytes.len() - 4);
            prop_assert!(Journal::decode(&bytes[..place]).is_err());
            bytes[place] ^= flip;
            prop_assert!(Journal::decode(&bytes).is_err());
            // With the checksum mended, the damage reaches the parser.
            let checksum = crc32fast::hash(&bytes[..body]);
            bytes[body..].copy_from_slice(&checksum.to_le_bytes());
            prop_assert!(place >= body || !Journal::decode(&bytes).is_ok_and(|found| found == journal));
        }
    }
}
