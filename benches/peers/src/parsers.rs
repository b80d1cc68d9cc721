//! Our readers beside the libraries that they stand in for, picking one field on one thread.

use sketchpipe::records::{Chunk, Options, Reader};

use crate::{
    commands::{Visit, visits},
    contest::{Contender, Sample, contender, hold, timed},
    workload::lines,
};

const RECORDS: usize = 1_000_000;

fn parser<'a>(name: &str, key_bytes: impl Fn() -> usize + 'a) -> Contender<'a> {
    contender(name, move || {
        let (time, bytes) = timed(RECORDS, &key_bytes);
        Sample { times: vec![time], error: String::new(), size: bytes.to_string() }
    })
}

fn ours<'a>(text: &'a str, field: &'a str) -> Contender<'a> {
    parser("**records**", move || {
        let (mut reader, mut chunk, mut bytes) =
            (Reader::new(text.as_bytes(), Options::new().with_fields([field])), Chunk::new(), 0);
        while reader.read_chunk(&mut chunk).unwrap() {
            chunk.parse().unwrap();
            bytes += chunk
                .records()
                .filter_map(|record| record.field(0))
                .map(<[u8]>::len)
                .sum::<usize>();
        }
        bytes
    })
}

pub(crate) fn compare() {
    #[derive(serde::Deserialize)]
    struct Event<'a> {
        client: &'a str,
    }
    let columns = ["A record, ns", "", "Bytes of keys found"];
    let json = lines(visits(RECORDS as u64).map(Visit::json));
    let serde = parser("serde_json, borrowing", || {
        json.lines().map(|line| serde_json::from_str::<Event<'_>>(line).unwrap().client.len()).sum()
    });
    hold("The last field of JSON lines", &columns, 7, vec![ours(&json, "client"), serde]);

    let table = format!(
        "time,agent,path,status,bytes,client\n{}",
        lines(visits(RECORDS as u64).map(Visit::csv))
    );
    let library = parser("csv, reusing a record", || {
        let (mut reader, mut record, mut bytes) =
            (csv::Reader::from_reader(table.as_bytes()), csv::ByteRecord::new(), 0);
        while reader.read_byte_record(&mut record).unwrap() {
            bytes += record[2].len();
        }
        bytes
    });
    hold("The third column of CSV", &columns, 7, vec![ours(&table, "path"), library]);
}
