//! The number of threads changes no answer, no order and no saved byte.

use std::{fmt::Write as _, fs, io::Write};

use flate2::{Compression, write::GzEncoder};

use super::Folder;

const RECORDS: u64 = 40_000;

/// Each input spans many blocks, and has a record that is longer than one and some that are damaged.
fn inputs() -> Folder {
    let (folder, mut json, mut csv) =
        (Folder::new(), String::new(), String::from("at,note,user,page,ms\r\n"));
    for number in 0..RECORDS {
        let mixed = number.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let (at, user, ms) =
            (1_700_000_000 + number - mixed % 90, (mixed >> 20) % 9000, (mixed >> 40) % 700);
        let (page, note) = (
            RECORDS / (1 + (mixed >> 8) % RECORDS),
            "x".repeat(if number == 20_000 { 600_000 } else { 9 }),
        );
        let damage = if number % 7001 == 7000 { "{\n" } else { "" };
        writeln!(
            json,
            r#"{damage}{{"at":{at},"note":"{note}","user":"u{user}","page":"/{page}","ms":{ms}}}"#
        )
        .unwrap();
        writeln!(csv, "{damage}{at},\"{note},\n\"\"{user}\"\"\",u{user},/{page},{ms}\r").unwrap();
    }
    let lines: Vec<_> = json.split_inclusive('\n').collect();
    for (number, part) in lines.chunks(lines.len() / 3 + 1).enumerate() {
        let mut zipped = GzEncoder::new(Vec::new(), Compression::fast());
        zipped.write_all(part.concat().as_bytes()).unwrap();
        folder.write(&format!("{number}.gz"), zipped.finish().unwrap());
    }
    folder.write("all.jsonl", json);
    folder.write("all.csv", csv);
    folder
}

#[test]
fn every_command_gives_the_same_for_any_number() {
    let folder = inputs();
    folder.run("build counting-bloom -o filter -k user 0.gz", "");
    folder.run("build count-min -o counts -k user 0.gz", "");
    let calls = [
        "dedup -k user --state saved",
        "dedup -k page --forget-after 10m --time at --state saved",
        "distinct -k user --state saved",
        "distinct -k page --by user --json --state saved",
        "distinct -k user --by page --time at --window 1h --slide 20m --lateness 1m --state saved",
        "top -k user --capacity 500 --weight ms --json --state saved",
        "top -k user -k page -n 2 --capacity 16 --by ms --state saved",
        "top -k page --time at --window 5m --state saved",
        "quantiles --value ms --by user --by page --json --state saved",
        "build bloom -k user -o saved",
        "build cuckoo -k at -k user --capacity 200k -o saved",
        "build top -k user -o saved",
        "query filter -k user -v",
        "query counts -k user",
        "remove saved -k user",
    ];
    for call in calls {
        let outcome = |files: &str, threads: u8| {
            let _ = fs::remove_file(folder.0.path().join("saved"));
            if call.starts_with("remove") {
                folder.write("saved", folder.read("filter").unwrap());
            }
            let piped = if files == "-" { folder.read("all.jsonl").unwrap() } else { Vec::new() };
            let ran = folder.call(&format!("{call} --threads {threads} {files}"), piped);
            assert_eq!(ran.status, Some(0), "{call} {files}: {}", ran.said);
            assert!(ran.said.contains("skipped 5 of 40005"), "{call} {files}: {}", ran.said);
            (ran.out, folder.read("saved"), ran.said)
        };
        let [plain, piped, _, _] = ["all.jsonl", "-", "all.csv", "0.gz 1.gz 2.gz"].map(|files| {
            let alone = outcome(files, 1);
            assert!(outcome(files, 2) == alone && outcome(files, 7) == alone, "{call} {files}");
            alone
        });
        assert!((plain.0, plain.1) == (piped.0, piped.1), "{call}");
    }
}

#[test]
fn damage_in_a_later_file_ends_the_run_after_all_that_came_before() {
    let folder = inputs();
    folder.write("cut.gz", &folder.read("1.gz").unwrap()[..20]);
    let first = folder.run("dedup -k user 0.gz", "");
    for threads in [1, 2, 7] {
        let ran = folder.call(&format!("dedup -k user --threads {threads} 0.gz cut.gz 2.gz"), "");
        assert!(ran.status == Some(1) && ran.said.contains("cut.gz"), "{}", ran.said);
        assert!(ran.out == first.as_bytes());
    }
}

#[test]
fn groups_over_the_memory_limit_are_refused_and_their_state_stays() {
    let folder = inputs();
    let call = "distinct -k page --by user --state saved";
    folder.run(call, r#"{"user":"ann","page":"/"}"#);
    let saved = folder.read("saved");
    for threads in [1, 2, 7] {
        let call = format!("{call} --max-memory 200kB --threads {threads} all.jsonl");
        folder.refuses(&call, "", 1, &["limit of 200.0 kB", "--max-memory"]);
        assert_eq!(folder.read("saved"), saved);
    }
}
