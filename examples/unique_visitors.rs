//! A sketch for each day, saved and then merged into a week. Adding up the days would count a
//! returning visitor again; merging does not.

use std::collections::HashSet;

use sketchpipe::{KeyHasher, Result, prelude::*};

fn main() -> Result<()> {
    let (mut saved_days, mut everyone) = (Vec::new(), HashSet::new());
    for (day, number) in ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"].into_iter().zip(0..) {
        let visits: Vec<u64> =
            (0..200_000).map(|visit| KeyHasher::new(number).hash(visit) % 500_000).collect();
        let mut visitors = UltraLogLog::new(14)?;
        visitors.update_batch(&visits)?;
        saved_days.push(visitors.serialize());

        let exact: HashSet<u64> = visits.into_iter().collect();
        println!("{day}   {:.0}, exactly {}", visitors.estimate(), exact.len());
        everyone.extend(exact);
    }

    let mut week = UltraLogLog::new(14)?;
    for day in &saved_days {
        week.merge(&UltraLogLog::deserialize(day)?)?;
    }
    println!(
        "Week  {:.0}, exactly {}, from {} bytes a day",
        week.estimate(),
        everyone.len(),
        saved_days[0].len()
    );
    Ok(())
}
