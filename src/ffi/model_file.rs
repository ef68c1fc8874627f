//! Vibronic models from files.

use core::ffi::c_char;
#[cfg(feature = "files")]
use std::{boxed::Box, ffi::CString, string::ToString, vec::Vec};

use super::arguments::checked;
use super::status::{guard, qw_status};
use super::vibronic::qw_vibronic;
#[cfg(feature = "files")]
use crate::files::{FileError, ModelFile};

/// A model file that has been read. It owns the arrays of its model.
pub struct qw_model_file {
    #[cfg(feature = "files")]
    contents: ModelFile,
    #[cfg(feature = "files")]
    warnings: Vec<CString>,
}

/// Reads JSON of VibronicToolkit or Pibronic, or an operator file of MCTDH, into a `model` that has been
/// through its init function. Its arrays last until `qw_model_file_free`. Energies are in eV. The
/// `path` is in UTF-8, and a message names the line at fault. It needs the feature `files`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_model_file_read(
    path: *const c_char,
    model: *mut qw_vibronic,
    file: *mut *mut qw_model_file,
) -> qw_status {
    let check =
        || checked("path", path, 1).and(checked("model", model, 1)).and(checked("file", file, 1));
    #[cfg(feature = "files")]
    return super::status::guard_with_text(|| {
        use super::arguments::Growable;
        check()?;
        let size = qw_vibronic::size_at(model)?;
        let Ok(path) = core::ffi::CStr::from_ptr(path).to_str().map(std::path::Path::new) else {
            return Err(crate::error::Error::invalid("path", "is not in UTF-8"));
        };
        // A message is short, so the folders must not crowd out the cause.
        let name = path.file_name().unwrap_or(path.as_os_str()).to_string_lossy();
        let message = |error: &FileError| {
            FileError { file: name.to_string(), ..error.clone() }.to_string().replace('\0', " ")
        };
        let contents = match ModelFile::read(path) {
            Ok(contents) => contents,
            Err(error) => return Ok(Some(message(&error))),
        };
        let warnings = contents
            .warnings()
            .iter()
            .filter_map(|warning| CString::new(message(warning)).ok())
            .collect();
        let read = Box::new(qw_model_file { contents, warnings });
        let crate::solvers::vibronic::Model { surfaces, frequencies, couplings, .. } =
            read.contents.model();
        let (modes, coupling_count) = (frequencies.len(), couplings.len());
        let (frequencies, couplings) = (frequencies.as_ptr(), couplings.as_ptr().cast());
        qw_vibronic { size, surfaces, modes, frequencies, coupling_count, couplings }
            .write(size, model)?;
        file.write(Box::into_raw(read));
        Ok(None)
    });
    #[cfg(not(feature = "files"))]
    guard(|| {
        check().and(Err(crate::error::Error::invalid(
            "path",
            "cannot be read: this build lacks the feature `files`",
        )))
    })
}

/// What the reader left out or doubted, as number `index` from 0; or null past the last. The text lasts
/// as long as the file.
#[unsafe(no_mangle)]
#[cfg_attr(not(feature = "files"), allow(unused_variables, reason = "no file is ever read"))]
pub unsafe extern "C" fn qw_model_file_warning(
    file: *const qw_model_file,
    index: usize,
) -> *const c_char {
    #[cfg(feature = "files")]
    if checked("file", file, 1).is_ok()
        && let Some(warning) = file.as_ref().and_then(|file| file.warnings.get(index))
    {
        return warning.as_ptr();
    }
    core::ptr::null()
}

/// Frees a file, and with it the arrays of its model. Null is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_model_file_free(file: *mut qw_model_file) -> qw_status {
    guard(|| {
        if !file.is_null() {
            checked("file", file, 1)?;
            #[cfg(feature = "files")]
            drop(Box::from_raw(file));
        }
        Ok(())
    })
}
