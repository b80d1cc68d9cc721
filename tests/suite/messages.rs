//! What the compiler says of an item that a sketch does not take.

use std::{fs, path::Path, process::Command};

/// Each program's call, and a part of the error that it must get.
const MISTAKES: [(&str, &str); 6] = [
    (
        "iter([1.5]).sketch(counter).every_n(1).next()",
        "is not a `Key`, which is what this sketch takes",
    ),
    ("iter([Some(1)]).sketch(counter).every_n(1).try_next()", "filter out `None`s"),
    ("iter([\"a\"]).sketch(Quantiles::new(0.1)?).run()", "measures are numbers"),
    (
        "iter([\"a\"]).sketch(Groups::new(counter)).every_n(1).next()",
        "`Groups` takes `(group, item)`",
    ),
    (
        "iter([()]).sketch(Windows::tumbling(counter, Default::default())?).by_arrival().next()",
        "`()` is not a `Key`",
    ),
    ("iter([1.5f32]).dedup(ScalableBloom::new(0.1)?).next()", "`f32` is not a `Key`"),
];

#[test]
fn an_item_of_the_wrong_type_is_told_what_the_sketch_takes() {
    let (root, folder) =
        (env!("CARGO_MANIFEST_DIR"), Path::new(env!("CARGO_TARGET_TMPDIR")).join("messages"));
    fs::create_dir_all(folder.join("src")).unwrap();
    let manifest = format!(
        "[package]\nname = 'mistakes'\nedition = '2024'\n[workspace]\n[dependencies]\n\
         sketchpipe.path = '{root}'\nfutures = {{ version = '0.3', default-features = false }}\n"
    );
    fs::write(folder.join("Cargo.toml"), manifest).unwrap();
    fs::copy(Path::new(root).join("Cargo.lock"), folder.join("Cargo.lock")).unwrap();
    for (call, expected) in MISTAKES {
        let program = format!(
            "#![allow(unused)]\nuse futures::{{StreamExt, TryStreamExt, stream::iter}};\nuse sketchpipe::prelude::*;\n\
             async fn run(counter: UltraLogLog) -> sketchpipe::Result<()> {{ {call}.await; Ok(()) }}\n"
        );
        fs::write(folder.join("src/lib.rs"), program).unwrap();
        let mut check = Command::new(env!("CARGO"));
        let output = check
            .args(["check", "--offline", "--quiet", "--target-dir", "target"])
            .current_dir(&folder)
            .output();
        let said = String::from_utf8(output.unwrap().stderr).unwrap();
        assert!(said.contains(expected), "{call}: {said}");
    }
}
