//! Where results and messages go: the standard streams, and files that are written whole or not at all.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use crate::base::error::{Error, Result};

/// Writes `text` to standard output. A reader that has gone away is no error.
pub(super) fn print(text: &str) -> Result<()> {
    print_bytes(text.as_bytes())
}

fn print_bytes(bytes: &[u8]) -> Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(bytes).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::io("write", Path::new("standard output"), &cause))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error, if that can be done.
pub(super) fn tell(line: &str) {
    io::stderr().write_all(format!("{line}\n").as_bytes()).ok();
}

pub(super) fn warn(warning: &str) {
    tell(&format!("warning: {warning}"));
}

/// Shows `error` on standard error: all of it in the first line, then the source line if there is one.
pub(super) fn report(error: &Error) {
    let title = Level::ERROR.primary_title(error.to_string());
    let group = match error.location() {
        None => annotate_snippets::Group::with_title(title),
        Some(at) => title.element(
            Snippet::source(&at.excerpt)
                .line_start(at.line)
                .annotation(AnnotationKind::Primary.span(at.span.clone())),
        ),
    };
    let coloured = cfg!(unix) && io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    tell(&if coloured { Renderer::styled() } else { Renderer::plain() }.render(&[group]));
}

/// A path that was found writable before the work began.
pub(crate) struct Output {
    path: PathBuf,
}

impl Output {
    /// Checks that `path`, or standard output for `-`, can be written, and leaves it as it is.
    pub fn new(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        // Writing follows a symbolic link, and does not replace it.
        let output = Self {
            path: if path.is_file() {
                fs::canonicalize(path).unwrap_or_else(|_| path.into())
            } else {
                path.into()
            },
        };
        output.probe().map_err(|cause| Error::io("write", path, &cause)).map(|()| output)
    }

    /// [`Output::new`], for a path that must not be the file `input`.
    pub fn apart_from(path: impl AsRef<Path>, input: &Path) -> Result<Self> {
        let output = Self::new(path)?;
        if fs::canonicalize(input).is_ok_and(|input| input == output.path) {
            return Err(Error::invalid(format!("this would overwrite the model {}", input.display()))
                .with_help("choose another path"));
        }
        Ok(output)
    }

    fn probe(&self) -> io::Result<()> {
        if self.path.is_dir()
            || self.path.file_name().is_none()
            || self.path.to_string_lossy().ends_with(std::path::is_separator)
        {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        if self.is_stream() {
            return Ok(());
        }
        if self.path.exists() {
            File::options().append(true).open(&self.path)?;
        }
        File::create_new(self.draft()).and_then(|_| fs::remove_file(self.draft()))
    }

    /// Whether this is standard output, a pipe or a device, none of which may be replaced.
    fn is_stream(&self) -> bool {
        self.path == Path::new("-") || self.path.exists() && !self.path.is_file()
    }

    /// A name in the same folder, from which a rename is atomic.
    fn draft(&self) -> PathBuf {
        self.path.with_file_name(format!(".polysip-{}.part", std::process::id()))
    }

    pub fn write(&self, contents: impl AsRef<[u8]>) -> Result<()> {
        if self.path == Path::new("-") {
            return print_bytes(contents.as_ref());
        }
        let written =
            if self.is_stream() { fs::write(&self.path, contents) } else { self.replace(contents.as_ref()) };
        written.map_err(|cause| Error::io("write", &self.path, &cause))
    }

    fn replace(&self, contents: &[u8]) -> io::Result<()> {
        let draft = self.draft();
        let written = File::create_new(&draft)?.write_all(contents);
        let permitted = written.and_then(|()| {
            fs::metadata(&self.path).map_or(Ok(()), |old| fs::set_permissions(&draft, old.permissions()))
        });
        permitted.and_then(|()| fs::rename(&draft, &self.path)).inspect_err(|_| drop(fs::remove_file(&draft)))
    }
}
