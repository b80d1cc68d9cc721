//! Replacing a file so that a crash leaves the old content or the new.

use std::{
    ffi::{OsStr, OsString},
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
};

use tempfile::{Builder, NamedTempFile};

/// What a temporary file's name has in its middle, unless another save is using that name.
const USUAL_MIDDLE: &str = "000000";
const SUFFIX: &str = ".saving";

/// The most names that a save reads in search of leftovers, so that it stays quick in a huge folder.
const MOST_NAMES: usize = 4096;

/// Has `write` fill a temporary file beside `path`, syncs that, and renames it over `path`.
///
/// A link is followed and an existing file's permissions are kept. A device or a pipe is written
/// in place, since renaming would destroy it. The temporary file is locked while it is written, so
/// one that is not locked was left by a save that was killed, and is removed.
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
    remove_leftovers(folder, &prefix);
    let mut temporary = create_temporary(folder, &prefix)?;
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

fn usual_name(prefix: &OsStr) -> OsString {
    [prefix, USUAL_MIDDLE.as_ref(), SUFFIX.as_ref()].into_iter().collect()
}

fn create_temporary(folder: &Path, prefix: &OsStr) -> io::Result<NamedTempFile> {
    let create = |path: &Path| {
        let file = File::create_new(path)?;
        // Until it is locked, another save may take it for a leftover. A file system without locks
        // is no obstacle, as nothing is removed there.
        if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) || !is_at(&file, path)? {
            return Err(io::ErrorKind::AlreadyExists.into());
        }
        Ok(file)
    };
    match Builder::new().prefix(&usual_name(prefix)).rand_bytes(0).make_in(folder, create) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Builder::new()
            .prefix(prefix)
            .rand_bytes(USUAL_MIDDLE.len())
            .suffix(SUFFIX)
            .make_in(folder, create),
        made => made,
    }
}

fn remove_leftovers(folder: &Path, prefix: &OsStr) {
    let is_temporary = |name: &OsString| {
        let rest = name.as_encoded_bytes().strip_prefix(prefix.as_encoded_bytes());
        rest.and_then(|rest| rest.get(USUAL_MIDDLE.len()..)) == Some(SUFFIX.as_bytes())
    };
    let names = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.file_name());
    for name in names.take(MOST_NAMES).filter(is_temporary).chain([usual_name(prefix)]) {
        let path = folder.join(name);
        // Opening a pipe of that name would wait.
        if fs::symlink_metadata(&path).is_ok_and(|metadata| metadata.is_file())
            && let Ok(file) = File::open(&path)
            && file.try_lock().is_ok()
            && is_at(&file, &path).unwrap_or(false)
        {
            // One that stays only takes space.
            let _ = fs::remove_file(&path);
        }
    }
}

/// Whether `path` still names this open file.
#[cfg(unix)]
pub fn is_at(file: &File, path: &Path) -> io::Result<bool> {
    use std::os::unix::fs::MetadataExt;
    let held = file.metadata()?;
    Ok(fs::metadata(path).is_ok_and(|named| (named.dev(), named.ino()) == (held.dev(), held.ino())))
}

/// Whether `path` still names this open file, as far as the system tells.
#[cfg(not(unix))]
pub fn is_at(_: &File, path: &Path) -> io::Result<bool> {
    path.try_exists()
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
    fn a_save_removes_the_leftovers_of_its_own_path_alone() {
        let folder = tempfile::tempdir().unwrap();
        let names = [".state.a1B2c3.saving", ".state.000000.saving", ".state.old.a1B2c3.saving"];
        names.iter().for_each(|name| fs::write(folder.path().join(name), "").unwrap());
        replace_file(&folder.path().join("state"), |_| Ok(())).unwrap();
        assert_eq!(names.map(|name| folder.path().join(name).exists()), [false, false, true]);
    }

    #[test]
    fn saves_to_one_path_at_once_all_succeed_and_leave_one_file() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("state");
        let save = || replace_file(&path, |file| file.write_all(b"whole"));
        replace_file(&path, |outer| save().and_then(|()| outer.write_all(b"outer"))).unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"outer");
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| (0..50).for_each(|_| save().unwrap()));
            }
        });
        assert_eq!(fs::read(&path).unwrap(), b"whole");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
