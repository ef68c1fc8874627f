//! Writing results so that nothing is half-written.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::Failure;

pub fn print(text: &str) -> Result<(), Failure> {
    let mut out = io::stdout().lock();
    out.write_all(text.as_bytes()).and_then(|()| out.flush()).map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Failure::ClosedPipe,
        _ => Failure::System(format!("standard output cannot be written: {error}")),
    })
}

/// A file that was found to be writable before the work began.
pub struct Destination(PathBuf);

/// The path with links followed, as far as it exists.
fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_else(|_| path.into())
}

impl Destination {
    /// Checks each file that is wanted, and that none would replace an input or another.
    pub fn check_all<const N: usize>(
        paths: [&Option<PathBuf>; N],
        inputs: &[&Path],
    ) -> Result<[Option<Self>; N], Failure> {
        let mut taken: Vec<PathBuf> = inputs.iter().copied().map(resolved).collect();
        let mut checked = [const { None }; N];
        for (path, slot) in paths.into_iter().zip(&mut checked) {
            let Some(path) = path else { continue };
            let refuse = |cause: &dyn std::fmt::Display| {
                Failure::Input(format!("{}: cannot be written: {cause}", path.display()))
            };
            let file = Self(resolved(path));
            if file.0.is_dir() {
                return Err(refuse(&"it is a folder"));
            } else if !file.is_device() {
                if taken.contains(&file.0) {
                    return Err(refuse(&"this run already uses it for something else"));
                }
                file.temporary().map_err(|error| refuse(&error.kind()))?;
            }
            taken.push(file.0.clone());
            *slot = Some(file);
        }
        Ok(checked)
    }

    /// A pipe or a device, which must be written in place.
    fn is_device(&self) -> bool {
        self.0.exists() && !self.0.is_file()
    }

    fn temporary(&self) -> io::Result<NamedTempFile> {
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        builder.tempfile_in(self.0.parent().unwrap_or(Path::new(".")))
    }

    pub fn write(&self, contents: io::Result<Vec<u8>>) -> Result<(), Failure> {
        let write = |contents: Vec<u8>| {
            if self.is_device() {
                return std::fs::write(&self.0, contents);
            }
            let mut file = self.temporary()?;
            file.as_file_mut().write_all(&contents)?;
            if let Ok(old) = self.0.metadata() {
                file.as_file().set_permissions(old.permissions())?;
            }
            file.as_file().sync_all()?;
            file.persist(&self.0).map(drop).map_err(|error| error.error)
        };
        contents.and_then(write).map_err(|error| {
            Failure::System(format!("{}: cannot be written: {error}", self.0.display()))
        })
    }
}
