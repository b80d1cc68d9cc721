//! Replacing a file so that a crash leaves the old content or the new.

use std::{
    ffi::OsString,
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

const RANDOM_CHARACTERS: usize = 6;
const SUFFIX: &str = ".saving";

/// Has `write` fill a temporary file beside `path`, syncs that, and renames it over `path`.
///
/// A link is followed and an existing file's permissions are kept. A device or a pipe is written
/// in place, since renaming would destroy it.
pub fn replace_file(
    path: &Path,
    write: impl FnOnce(&mut File) -> io::Result<()>,
) -> io::Result<()> {
    let existing = fs::metadata(path).ok();
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        return write(&mut File::options().write(true).open(path)?);
    }
    let path = resolve_links(path);
    let (folder, prefix) = temporary_names(&path);
    let mut temporary = tempfile::Builder::new()
        .prefix(&prefix)
        .rand_bytes(RANDOM_CHARACTERS)
        .suffix(SUFFIX)
        .make_in(folder, |path| File::create_new(path))?;
    if let Some(metadata) = existing {
        temporary.as_file().set_permissions(metadata.permissions())?;
    }
    write(temporary.as_file_mut())?;
    temporary.as_file().sync_all()?;
    temporary.persist(&path)?;
    // Makes the rename itself durable. Not every system can sync a folder, and the file is whole
    // either way.
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
    Ok(())
}

/// Deletes the temporary files of saves to `path` that were killed. The caller must be the only
/// writer of `path`.
pub fn remove_leftovers(path: &Path) {
    let path = resolve_links(path);
    let (folder, prefix) = temporary_names(&path);
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let rest = name.as_encoded_bytes().strip_prefix(prefix.as_encoded_bytes());
        if rest.and_then(|rest| rest.get(RANDOM_CHARACTERS..)) == Some(SUFFIX.as_bytes()) {
            // One that stays only takes space.
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// The path that a chain of symbolic links ends at, whether or not a file is there yet.
pub fn resolve_links(path: &Path) -> PathBuf {
    let follow = |path: &PathBuf| Some(path.parent()?.join(fs::read_link(path).ok()?));
    std::iter::successors(Some(path.to_owned()), follow).take(40).last().unwrap_or_default()
}

fn temporary_names(path: &Path) -> (&Path, OsString) {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let mut prefix = OsString::from(".");
    prefix.push(path.file_name().unwrap_or_default());
    prefix.push(".");
    (folder.unwrap_or(Path::new(".")), prefix)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_save_that_fails_halfway_leaves_the_old_file_and_no_other() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("state");
        fs::write(&path, "old").unwrap();
        let failed = replace_file(&path, |file| {
            file.write_all(b"half of the n")?;
            Err(io::ErrorKind::StorageFull.into())
        });
        assert_eq!(failed.unwrap_err().kind(), io::ErrorKind::StorageFull);
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    #[cfg(unix)]
    fn links_and_permissions_survive() {
        use std::os::unix::fs::{PermissionsExt, symlink};
        let folder = tempfile::tempdir().unwrap();
        let (link, target) = (folder.path().join("link"), folder.path().join("target"));
        symlink("target", &link).unwrap();
        replace_file(&link, |file| file.write_all(b"first")).unwrap();
        fs::set_permissions(&target, fs::Permissions::from_mode(0o640)).unwrap();
        replace_file(&link, |file| file.write_all(b"second")).unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read(&target).unwrap(), b"second");
        assert_eq!(fs::metadata(&target).unwrap().permissions().mode() & 0o777, 0o640);
    }

    #[test]
    fn only_this_paths_leftovers_are_removed() {
        let folder = tempfile::tempdir().unwrap();
        let names = [".state.a1B2c3.saving", ".state.old.a1B2c3.saving", "state"];
        names.iter().for_each(|name| fs::write(folder.path().join(name), "").unwrap());
        remove_leftovers(&folder.path().join("state"));
        assert_eq!(names.map(|name| folder.path().join(name).exists()), [false, true, true]);
    }
}
