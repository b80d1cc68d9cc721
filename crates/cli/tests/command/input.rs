//! What the command makes of its inputs' faults. The formats themselves are tested in `records`.

use std::io::Write;

use crate::{Folder, urls};

#[test]
fn a_visitor_is_one_key_in_every_format_and_column_order() {
    let folder = Folder::new();
    folder.write("a.csv", "page,client\n/,192.0.2.1\n");
    folder.write("b.csv", "CLIENT;page\r\n\"192.0.2.1\";/\r\n");
    folder.write("c.jsonl", zstd::encode_all(&br#"{"client": "192.0.2.\u0031"}"#[..], 1).unwrap());
    let log = "192.0.2.1 - - [01/Mar/2026:09:00:00 +0000] \"GET / HTTP/1.1\" 200 5\n";
    assert_eq!(folder.run("top -k client a.csv b.csv c.jsonl -", log), "4\t192.0.2.1\n");
}

#[test]
fn skips_are_counted_or_refused_with_their_place() {
    let (folder, input) = (Folder::new(), "{\"u\":\"a\"}\n\n{\"u\":null}\n{\"u\":\n");
    let report = folder.report("distinct -k u", input);
    assert!(report["records"] == 1 && report["skipped"] == 2);
    folder.refuses("distinct -k u", input, 0, &["skipped 2 of 3", "standard input: line 3"]);
    folder.refuses("distinct -k u --strict", input, 1, &["line 3: no value for \"u\""]);
    folder.refuses(
        "distinct -k user",
        r#"{"actor": {"login": "a"}}"#,
        1,
        &["the fields are \"actor.login\""],
    );
    folder.refuses("distinct -k 2 --strict", "a b\n".repeat(300_000) + "c\n", 1, &["line 300001"]);
}

#[test]
fn what_can_be_read_in_two_ways_is_refused_with_the_option_that_settles_it() {
    let folder = Folder::new();
    folder.refuses("top -k 2", "a\tx\nb\ty\n", 0, &["taken for a header", "--no-header"]);
    folder.refuses("top -k city", b"city\nZ\xfcrich\n", 1, &["line 2", "--encoding"]);
    assert_eq!(folder.run("top -k city --encoding latin1", b"city\nZ\xfcrich\n"), "1\tZürich\n");
    folder.refuses("quantiles --value v", "v,w\n\"1,234\",x\n", 1, &["line 2", "--decimal"]);
    assert_eq!(
        folder.report("quantiles --value v --decimal point", "v,w\n\"1,234\",x\n")["max"],
        1234.0
    );
    folder.refuses("quantiles --value v", "v;w\n1.234;x\n", 0, &["thousands", "--decimal"]);
    assert_eq!(folder.call("quantiles --value v", "v;w\n1.234;x\n1.5;x\n").said, "");
    folder.refuses("distinct --time t --window 1d", "t\n46082.5\n", 0, &["spreadsheet"]);
    folder.refuses(
        "distinct --time t --window 1d",
        "t\n02/01/2026\n",
        1,
        &["line 2", "--time-format"],
    );
    assert_eq!(
        folder.run("distinct --time t --window 1d --time-format %d/%m/%Y", "t\n02/01/2026\n"),
        "2026-01-02T00:00:00Z\t1\n"
    );
}

#[test]
fn a_missing_or_cut_input_is_named_and_changes_nothing() {
    let folder = Folder::new();
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(urls(0..50_000).as_bytes()).unwrap();
    folder.write("cut.gz", &packer.finish().unwrap()[..50_000]);
    folder.run("distinct --state s", "a\n");
    let before = folder.read("s");
    folder.refuses("distinct --state s - nowhere", "b\n", 1, &["nowhere"]);
    folder.refuses("distinct --state s cut.gz", "", 1, &["cut.gz", "cut short"]);
    folder.refuses("build hll -o cut.gz cut.gz", "", 2, &["replace an input"]);
    assert!(folder.read("s") == before);
}
