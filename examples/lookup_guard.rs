//! A saved filter in front of each sorted file on disk, so that a lookup reads only the files that
//! may have its key.

use std::{
    error::Error,
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom},
};

use sketchpipe::prelude::*;

const FILES: u64 = 8;
const KEYS_A_FILE: u64 = 100_000;

/// A binary search in a file of sorted big-endian keys, which counts its reads.
fn search(mut file: &File, key: u64, reads: &mut u64) -> io::Result<bool> {
    let (mut low, mut high, mut found) = (0, KEYS_A_FILE, [0; 8]);
    while low < high {
        let middle = low.midpoint(high);
        file.seek(SeekFrom::Start(8 * middle))?;
        file.read_exact(&mut found)?;
        *reads += 1;
        match u64::from_be_bytes(found) {
            found if found == key => return Ok(true),
            found if found < key => low = middle + 1,
            _ => high = middle,
        }
    }
    Ok(false)
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let paths: Vec<_> =
        (0..FILES).map(|number| folder.path().join(format!("{number}.keys"))).collect();
    for (path, number) in paths.iter().zip(0..) {
        let keys = (0..KEYS_A_FILE).map(|index| 3 * (FILES * index + number));
        fs::write(path, keys.clone().flat_map(u64::to_be_bytes).collect::<Vec<_>>())?;
        let mut guard = BloomFilter::new(KEYS_A_FILE, 0.01)?;
        guard.extend(keys);
        guard.save(path.with_extension("sketch"))?;
    }

    let (mut plain, mut guarded) = ((0, 0), (0, 0));
    for path in &paths {
        let (file, guard) = (File::open(path)?, BloomFilter::load(path.with_extension("sketch"))?);
        for key in (0..2000).map(|lookup| lookup * 1009) {
            plain.0 += u64::from(search(&file, key, &mut plain.1)?);
            guarded.0 += u64::from(guard.contains(key) && search(&file, key, &mut guarded.1)?);
        }
    }
    println!("Without filters: {} keys found in {} reads.", plain.0, plain.1);
    println!(
        "With filters:    {} keys found in {} reads, which saves {}.",
        guarded.0,
        guarded.1,
        plain.1 - guarded.1
    );
    Ok(())
}
