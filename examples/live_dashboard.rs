//! Visitors, top page and latency over the last second, every quarter of a second, from several
//! producers that send events over loopback TCP.

use std::{error::Error, io, net::SocketAddr, time::Duration};

use futures::{Stream, TryStreamExt, future, stream};
use sketchpipe::{KeyHasher, prelude::*};
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::{TcpListener, TcpStream},
};

const PRODUCERS: u64 = 3;

/// Sends lines of `visitor page milliseconds` for two seconds. Its favourite page changes halfway.
async fn produce(dashboard: SocketAddr, producer: u64) -> io::Result<()> {
    let mut connection = TcpStream::connect(dashboard).await?;
    for burst in 0..100u64 {
        let event = |index: u64| {
            let random = KeyHasher::new(producer).hash((burst, index));
            let page =
                ["/home", "/docs", "/blog", if burst < 50 { "/home" } else { "/sale" }, "/sale"]
                    [(random % 5) as usize];
            format!(
                "visitor-{} {page} {}\n",
                (random >> 8) % 20_000,
                5 + 2000 / (1 + (random >> 32) % 400)
            )
        };
        connection.write_all((0..50).map(event).collect::<String>().as_bytes()).await?;
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    Ok(())
}

fn lines(connection: TcpStream) -> impl Stream<Item = io::Result<String>> + Unpin {
    let mut lines = BufReader::new(connection).lines();
    stream::poll_fn(move |cx| {
        std::pin::Pin::new(&mut lines).poll_next_line(cx).map(Result::transpose)
    })
}

fn parse(line: &str) -> Option<(String, String, f64)> {
    let mut fields = line.split(' ');
    Some((fields.next()?.into(), fields.next()?.into(), fields.next()?.parse().ok()?))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let (listener, mut connections) = (TcpListener::bind("127.0.0.1:0").await?, Vec::new());
    for producer in 0..PRODUCERS {
        tokio::spawn(produce(listener.local_addr()?, producer));
        connections.push(lines(listener.accept().await?.0));
    }
    let events = stream::select_all(connections).try_filter_map(|line| future::ok(parse(&line)));

    let sketches = (UltraLogLog::new(14)?, TopK::new(1)?, Quantiles::new(0.01)?);
    let windows = Windows::sliding(sketches, Duration::from_secs(1), Duration::from_millis(250))?;
    let mut windows = events.try_sketch(windows).by_arrival();
    println!("events  top page  p99 ms  visitors");
    while let Some(window) = windows.next().await {
        let window = window?;
        let (visitors, pages, latency) = window.sketch.summary();
        if let (true, Some(page), Some(p99)) = (window.is_closed, pages.items.first(), latency.p99)
        {
            println!("{:6}  {:8}  {:6}  {visitors:.0}", window.items, page.text(), p99.value);
        }
    }
    Ok(())
}
