//! Sets, overlaps, key types, the exchange with DataSketches, and the compact form.

use sketchpipe::{AnySketch, FingerprintSet, Sketch, ThetaSketch, TopK};

use crate::{Folder, urls};

/// What Spark's `theta_sketch_agg` gives for the integer 42.
const THETA_OF_42: &str = "01030300003acc930d5ee8e6d7194048";

fn numbers(numbers: impl IntoIterator<Item = i64>) -> String {
    numbers.into_iter().map(|number| format!("{number}\n")).collect()
}

#[test]
fn dedup_on_a_set_goes_on_from_its_state_and_a_state_keeps_its_kind() {
    let folder = Folder::new();
    assert_eq!(
        folder.run("dedup --kind set --state s", urls((0..90_000).chain(0..10))),
        urls(0..90_000)
    );
    let ran = folder.call("dedup --state s", urls(80_000..100_000));
    assert_eq!((ran.out, ran.said), (urls(90_000..100_000).into(), String::new()));
    let mut expected = FingerprintSet::new();
    expected.update_many(urls(0..100_000).lines()).unwrap();
    assert_eq!(folder.read("s"), Some(expected.serialize()));

    folder.run("dedup --state old", "a\n");
    for (call, kept) in
        [("dedup --kind set --state old", "scalable"), ("dedup --kind scalable --state s", "set")]
    {
        let ran = folder.call(call, "b\nb\n");
        assert!(
            ran.out == b"b\n" && ran.said.contains(&format!("keeps its kind: {kept}")),
            "{}",
            ran.said
        );
    }
    folder.refuses("dedup --kind set --fingerprint-bits 40 --state s", "", 1, &["64 and 40"]);
    folder.refuses("dedup --kind set --fingerprint-bits 31", "", 2, &["from 32 to 64"]);
    folder.refuses("dedup --kind set --max-memory 100kB", urls(0..90_000), 1, &["--max-memory"]);
    folder.refuses("distinct --kind set --state old", "", 1, &["scalable and set"]);
}

#[test]
fn a_set_forgets_and_warns_when_it_outgrows_its_rate() {
    let folder = Folder::new();
    let call = "dedup --kind set --key k --time t --forget-after 10s --state s";
    assert_eq!(folder.run(call, "t,k\n1700000000,a\n1700000005,a\n"), "t,k\n1700000000,a\n");
    assert_eq!(folder.run(call, "t,k\n1700000009,a\n1700000013,a\n"), "t,k\n1700000013,a\n");
    for call in ["dedup --kind set", "build set -o small"] {
        let ran = folder.call(&format!("{call} --capacity 1000 --error 1e-8"), urls(0..5000));
        assert!(ran.said.contains("over its rate"), "{}", ran.said);
    }
    assert_eq!(folder.report("plan set --capacity 10B --error 1e-6", "")["fingerprint_bits"], 54);
    folder.refuses("plan set", "", 2, &["--capacity"]);
}

#[test]
fn sets_are_asked_changed_and_combined() {
    let folder = Folder::new();
    folder.run("build set -o a", urls(0..30));
    folder.run("build set -o b --fingerprint-bits 48", urls(20..50));
    folder.run("remove a", urls([0, 0, 1]));
    for (operation, kept) in [("union", 2..50), ("intersect", 20..30), ("subtract", 2..20)] {
        let ran = folder.call(&format!("merge --op {operation} -o c a b"), "");
        assert!(ran.said.contains("fell from 64 bits to 48"), "{}", ran.said);
        assert_eq!(folder.run("query c", urls(0..60)), urls(kept));
    }
    assert_eq!(
        folder.run("compare a b", ""),
        "both\t10\t10\t10\nonly_a\t18\t18\t18\nonly_b\t20\t20\t20\neither\t48\t48\t48\njaccard\t0.2083\t0.2083\t0.2083\n"
    );
}

#[test]
fn compare_says_when_another_kind_would_do_better() {
    let folder = Folder::new();
    for (kind, better) in [
        ("ultraloglog", "a theta does"),
        ("datasketches-hll", "a theta does"),
        ("theta", "higher precision"),
    ] {
        for (name, from) in [("a", 0), ("half", 50_000), ("few", 99_950)] {
            folder.run(&format!("build {kind} -o {name}"), urls(from..from + 100_000));
        }
        assert!(folder.call("compare a half", "").said.is_empty());
        let said = folder.call("compare a few", "").said;
        assert!(said.contains("bounds of both are too wide") && said.contains(better), "{said}");
        let both = &folder.report("compare a half", "")["both"];
        assert!(
            both["lower"].as_f64() < both["estimate"].as_f64()
                && both["estimate"].as_f64() < both["upper"].as_f64()
        );
    }
    folder.run("build hll -o hll", "x\n");
    folder.run("build top -o top", "x\n");
    folder.refuses("compare a hll", "", 1, &["hash keys differently", "as kind theta"]);
    folder.refuses("compare hll top", "", 1, &["kind top cannot be compared"]);
    folder.refuses("merge --op intersect -o c hll hll", "", 1, &["a set or a theta can"]);
    folder.run("build theta -o normal --url", "x\n");
    folder.refuses("merge --op subtract -o c a normal", "", 1, &["url"]);
    assert_eq!(folder.read("c"), None);
}

#[test]
fn distinct_counts_with_any_counter_by_group_and_window() {
    let (folder, visits) = (
        Folder::new(),
        "t,page,user\n1700000000,a,x\n1700000001,a,y\n1700000002,a,x\n1700003600,b,x\n",
    );
    for kind in ["theta", "set", "datasketches-hll", "hll"] {
        let call = format!(
            "distinct --kind {kind} -k user --by page --time t --window 1h --slide 30m --state {kind}"
        );
        let counts: Vec<_> = folder
            .reports(&call, visits)
            .iter()
            .map(|report| report["estimate"].as_f64().unwrap())
            .collect();
        assert_eq!(counts, [2.0, 2.0, 1.0, 1.0]);
        assert_eq!(folder.report(&format!("inspect {kind}"), "")["of"], kind);
    }
}

#[test]
fn integers_are_hashed_as_the_library_hashes_them_and_are_shown_as_digits() {
    let folder = Folder::new();
    folder.run("build theta --key-type int -o theta", numbers(-5..5) + "+4\n004\n 4 \n");
    let mut expected = ThetaSketch::new(12).unwrap();
    expected.update_many(-5..5).unwrap();
    assert_eq!(ThetaSketch::deserialize(&folder.read("theta").unwrap()).unwrap(), expected);
    assert_eq!(folder.run("distinct --state theta", "4\n5\n"), "11\n");

    assert_eq!(folder.run("top --key-type int --state top", "-7\n07\n7\n"), "2\t7\n1\t-7\n");
    assert_eq!(TopK::deserialize(&folder.read("top").unwrap()).unwrap().estimate(7).value, 2);
    assert_eq!(folder.run("query top", "7\n"), "2\t7\n");
    assert_eq!(folder.report("inspect top", "")["items"][1]["key"], "-7");
    assert_eq!(folder.run("top -k a -k b --key-type int", "a,b\n1,-2\n"), "1\t1\t-2\n");
    assert_eq!(folder.run("dedup --key-type int", "1\n01\n2\n"), "1\n2\n");

    for wrong in ["ann", "1.0", "1e3", "1,000", "9223372036854775808", "1 2"] {
        let call = "distinct --state theta --format lines";
        folder.refuses(call, format!("1\n{wrong}\n"), 1, &["line 2", "not a signed integer"]);
    }
    folder.refuses("distinct --state theta --key-type text", "", 1, &["key type: int and text"]);
    folder.refuses("query top --key-type text", "", 1, &["--key-type"]);
    folder.refuses("build hll --redis-hash --key-type int -o r", "", 2, &["as text"]);
}

#[test]
fn an_imported_sketch_goes_with_either_key_type_and_then_keeps_one() {
    let folder = Folder::new();
    folder.run("import -o theirs", THETA_OF_42);
    folder.run("build theta --key-type int -o int", "42\n");
    folder.run("build theta -o text", "42\n");
    for (ours, both) in [("int", 1.0), ("text", 0.0)] {
        assert_eq!(folder.report(&format!("compare theirs {ours}"), "")["both"]["estimate"], both);
    }
    folder.run("merge -o merged theirs int", "");
    for call in ["compare int text", "compare merged text", "merge -o c theirs int text"] {
        folder.refuses(call, "", 1, &["key type: int and text", "hash differently"]);
    }
    assert_eq!(folder.run("distinct --state theirs --key-type int", "42\n43\n"), "2\n");
    assert_eq!(folder.run("distinct --state theirs", "43\n"), "2\n");
}

#[test]
fn what_is_exported_in_any_layout_and_spelling_is_imported() {
    let folder = Folder::new();
    for (kind, layouts) in
        [("theta", &["v3", "v4"][..]), ("datasketches-hll", &["hll4", "hll6", "hll8"])]
    {
        folder.run(&format!("build {kind} --precision 15 -o ours"), urls(0..40_000));
        for options in layouts.iter().flat_map(|layout| {
            ["", " --hex", " --base64"].map(|spelling| format!("{layout}{spelling}"))
        }) {
            let bytes =
                folder.call(&format!("export ours --to datasketches --layout {options}"), "").out;
            folder.run("import -o back", [&bytes[..], b"\n"].concat());
            let [ours, back] = ["ours", "back"]
                .map(|name| AnySketch::deserialize(&folder.read(name).unwrap()).unwrap());
            assert_eq!(ours, back);
            folder.refuses("import -o cut", &bytes[..bytes.len() / 8 * 4], 1, &["cut short"]);
        }
        folder.refuses("export ours --to redis", "", 1, &[kind, "--redis-hash"]);
    }
    folder.run("build theta --key-type int -o int", "42\n");
    assert_eq!(folder.run("export int --hex", ""), format!("{THETA_OF_42}\n"));
    folder.run("build ultraloglog -o ultra", "a\n");
    folder.refuses("export ultra --to datasketches", "", 1, &["a theta or a datasketches-hll"]);
    for (bytes, naming) in [
        ("", "empty"),
        ("0103030", "hex"),
        ("080110", "family 16"),
        ("a: b\n", "no Redis HyperLogLog"),
    ] {
        folder.refuses("import -o cut", bytes, 1, &[naming]);
    }
    folder.refuses("import -o cut --seed 1", THETA_OF_42, 1, &["seed"]);
    assert_eq!(folder.read("cut"), None);
}

#[test]
fn a_compact_file_is_half_as_large_and_gives_back_the_plain_one() {
    let folder = Folder::new();
    let plain = folder.report("build ultraloglog -o plain", numbers(0..200_000));
    let compact = folder.report("build ultraloglog --compact -o compact", numbers(0..200_000));
    assert!(compact["estimate"] == plain["estimate"] && compact["bytes"].as_u64() <= Some(8450));
    assert_eq!(Some(folder.call("merge --compact -o - plain", "").out), folder.read("compact"));
    assert_eq!(Some(folder.call("merge -o - compact", "").out), folder.read("plain"));
}

#[test]
fn a_sketch_on_standard_output_is_described_with_the_bytes_that_were_written() {
    let folder = Folder::new();
    for form in ["", " --compact"] {
        let run = folder.call(&format!("build ultraloglog -o - --json{form}"), numbers(0..200_000));
        let description: serde_json::Value = serde_json::from_str(&run.said).unwrap();
        assert_eq!(description["bytes"], run.out.len());
    }
}

#[test]
fn keys_that_match_only_by_their_fingerprints_are_warned_of() {
    let folder = Folder::new();
    for bits in [32, 64] {
        for (name, keys) in [("a", 0..600_000), ("b", 600_000..1_200_000)] {
            folder.run(
                &format!("build set --fingerprint-bits {bits} -o {name}{bits}"),
                numbers(keys),
            );
        }
    }
    // The sets share no key, so every match is by chance.
    let expected = 600_000f64.powi(2) / 2f64.powi(32);
    for operation in ["intersect", "subtract"] {
        let said = folder.call(&format!("merge --op {operation} -o out a32 b32"), "").said;
        let keys: f64 =
            said.split("about ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
        assert!((keys - expected).abs() <= 4.5 * expected.sqrt(), "{said}");
        assert_eq!(folder.call(&format!("merge --op {operation} -o out a64 b64"), "").said, "");
        assert_eq!(folder.call(&format!("merge --op {operation} -o out a32 a32"), "").said, "");
    }
    assert_eq!(folder.call("merge -o out a32 b32", "").said, "");
}
