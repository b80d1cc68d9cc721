//! The shell samples of the README and the docs, with the output that they show.

use std::{fs, path::Path, process::Command};

use crate::{Folder, PROGRAM};

#[test]
fn every_command_has_a_man_page_with_its_options_and_examples() {
    let folder = Folder::new();
    folder.run("man --into pages", "");
    let overview = folder.run("man", "");
    assert_eq!(folder.read("pages/sketchpipe.1"), Some(overview.into()));
    for name in ["dedup", "compare", "man"] {
        let (page, help) =
            (folder.run(&format!("man {name}"), ""), folder.run(&format!("{name} --help"), ""));
        assert_eq!(folder.read(&format!("pages/sketchpipe-{name}.1")), Some(page.clone().into()));
        let page = page.replace('\\', "");
        let flags = help.split([' ', '\n']).filter(|word| word.starts_with("--"));
        assert!(help.starts_with("Examples:") && page.contains(".SH EXAMPLES"));
        flags.for_each(|flag| assert!(page.contains(flag), "{flag}"));
    }
    folder.refuses("man nothing", "", 2, &["nothing"]);
}

#[test]
fn every_help_opens_with_examples_and_has_each_heading_once() {
    let folder = Folder::new();
    let overview = folder.run("--help", "");
    let list = overview.split("Commands:\n").nth(1).unwrap().split("\n  help ").next().unwrap();
    for name in
        list.lines().filter_map(|line| line.split(' ').nth(2)).filter(|name| !name.is_empty())
    {
        let help = folder.run(&format!("{name} -h"), "");
        let mut headings: Vec<_> =
            help.lines().filter(|line| line.ends_with(':') && !line.starts_with(' ')).collect();
        assert_eq!(headings[0], "Examples:", "{name}");
        headings.sort_unstable();
        assert!(headings.is_sorted_by(|a, b| a < b), "{name}: {headings:?}");
    }
}

/// The samples of one page run in order, in one folder.
#[test]
fn every_console_sample_prints_what_it_shows() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let search_path = format!(
        "{}:{}",
        Path::new(PROGRAM).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let pages = fs::read_dir(root.join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .chain([root.join("README.md")]);
    let mut samples = 0;
    for page in pages.filter(|page| page.is_file()) {
        let (text, folder) = (fs::read_to_string(&page).unwrap(), Folder::new());
        std::os::unix::fs::symlink(root.join("samples"), folder.0.path().join("samples")).unwrap();
        let blocks = text.split("```console").skip(1).filter(|block| block.starts_with('\n'));
        for sample in
            blocks.flat_map(|block| block.split("\n```").next().unwrap().split("\n$ ").skip(1))
        {
            let (line, shown) = sample.split_once('\n').unwrap_or((sample, ""));
            let ran = Command::new("sh")
                .args(["-c", &format!("exec 2>&1; {line}")])
                .env("PATH", &search_path)
                .current_dir(&folder.0)
                .output();
            assert_eq!(
                String::from_utf8(ran.unwrap().stdout).unwrap().trim_end(),
                shown.trim_end(),
                "{}: {line}",
                page.display()
            );
            samples += 1;
        }
    }
    assert!(samples >= 10);
}
