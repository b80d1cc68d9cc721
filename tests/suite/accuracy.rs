//! The stated errors and sizes: quick versions of the sweep in `benches/accuracy`.

use std::f64::consts::LN_2;

use sketchpipe::{AnyFilter, prelude::*};

use crate::measure::{self, COUNTERS, FAMILIES, FILTERS, SIGMAS};

#[test]
fn every_filter_keeps_its_rate_from_one_key_up() {
    for (_, make) in FILTERS {
        for (keys, family) in
            [1, 2, 10, 100, 3000, 100_000].into_iter().zip(FAMILIES.into_iter().cycle())
        {
            for (rate, expected) in [(0.5, 4000.0), (0.1, 4000.0), (0.01, 2000.0), (1e-4, 100.0)] {
                measure::filter_rate(make, keys, rate, family, expected);
            }
        }
    }
}

#[test]
fn filters_tell_their_present_rate_and_size() {
    for (name, make) in FILTERS {
        for load in [500, 2000, 5000] {
            let (trials, mut covered, mut stated, mut wrong) = (300.0, 0.0, 0.0, 0.0);
            for seed in 0..trials as u64 {
                let mut filter = make(5000, 0.01, seed).unwrap();
                filter.update_many(0..load).unwrap();
                covered += f64::from(filter.estimated_len().contains(f64::from(load)));
                stated += 2000.0 * filter.false_positive_rate();
                wrong += FAMILIES[0].count_found(&filter, 10_000..12_000) as f64;
            }
            assert!(
                covered / trials >= 0.95 - SIGMAS * (0.95 * 0.05 / trials).sqrt(),
                "{name} at {load}: {covered}"
            );
            assert!(
                (wrong - stated).abs() <= SIGMAS * stated.sqrt() + 2.0,
                "{name} at {load}: {wrong}, {stated}"
            );
        }
    }
}

#[test]
fn the_textbook_filter_has_the_textbook_sizes() {
    for (rate, bits, hashes) in
        [(1e-1, 4.79, 3), (1e-2, 9.59, 7), (1e-3, 14.38, 10), (1e-4, 19.17, 13), (1e-5, 23.96, 17)]
    {
        let shape = BloomFilter::plan(1_000_000, rate).unwrap().parameters;
        assert_eq!((shape.integer("bits").unwrap() as f64 / 1e4).round() / 100.0, bits);
        assert_eq!(shape.integer("hashes").unwrap(), hashes);
    }
    let plan = BloomFilter::plan(1_000_000, 0.01).unwrap();
    assert_eq!(
        (plan.parameters.integer("bits").unwrap(), format!("{:.5}", plan.error)),
        (9_585_059, "0.01004".into())
    );
    let mut filter = BloomFilter::new(1_000_000, 0.01).unwrap();
    filter.extend(0..1_000_000);
    let expected = 1.0 - (-7e6 / 9_585_059f64).exp();
    assert!((filter.fill_ratio() - expected).abs() < SIGMAS * (0.25 / 9_585_059f64).sqrt());
}

#[test]
fn the_blocked_filter_takes_at_most_15_percent_more() {
    for keys in [100_000, 30_000_000, 1_000_000_000] {
        for rate in (16..=72).map(|eighths| 10f64.powf(-f64::from(eighths) / 8.0)) {
            let textbook = -(keys as f64) * rate.ln() / (LN_2 * LN_2) / 8.0;
            let plan = BlockedBloom::plan(keys, rate).unwrap();
            assert!(
                plan.error <= rate && plan.bytes as f64 <= 1.15 * textbook,
                "{keys} at {rate}: {}",
                plan.bytes as f64 / textbook
            );
        }
    }
}

#[test]
fn the_scalable_filter_keeps_its_rate_as_it_grows() {
    for family in FAMILIES {
        assert_eq!(measure::growth(50, 0.01, family).last().unwrap().0, 500_000);
    }
}

#[test]
fn the_cuckoo_filter_is_small_at_any_capacity_and_always_fills() {
    for keys in [50_000, 1_000_000, 1_100_000, 16_777_217, 3_000_000_000] {
        let bits = |rate| 8.0 * CuckooFilter::plan(keys, rate).unwrap().bytes as f64 / keys as f64;
        assert!(bits(1e-3) <= 13.8 && bits(1e-4) <= 18.0, "{keys}");
    }
    let [smaller, larger] = [1_000_000, 1_100_000].map(|keys| {
        let mut filter = CuckooFilter::new(keys, 0.001).unwrap();
        filter.update_many(0..keys).unwrap();
        filter.memory_bytes() as f64
    });
    assert!((larger / smaller - 1.1).abs() < 0.001);
    for (keys, seed) in (1..400)
        .chain((400..40_000).step_by(997))
        .flat_map(|keys| (0..10).map(move |seed| (keys, seed)))
    {
        let mut filter = AnyFilter::from(
            CuckooFilter::with_seed(keys, [0.1, 1e-6][seed as usize % 2], seed).unwrap(),
        );
        assert!(filter.update_many(0..keys).is_ok(), "{keys} keys, seed {seed}");
    }
}

#[test]
fn distinct_counts_have_their_error_in_every_range() {
    for (precision, trials) in [(6, 1500), (10, 600)] {
        let registers = f64::from(1 << precision);
        let mut counts: Vec<u64> = (0..)
            .map(|step| 1.5f64.powi(step) as u64)
            .take_while(|&count| count < 150 << precision)
            .collect();
        counts.dedup();
        let mut errors = measure::counter_errors(precision, &counts, trials);
        assert!(errors[0].iter().all(|one_key| one_key.rmse() == 0.0));
        counts.push(1_000_000_000);
        errors.push(measure::simulated_errors(precision, 1_000_000_000, trials));
        for (count, errors) in counts.iter().zip(errors) {
            for ((name, constant), errors) in COUNTERS.iter().zip(errors) {
                errors
                    .check(constant / registers.sqrt(), &format!("{name} {precision} at {count}"));
            }
        }
    }
    assert_eq!(UltraLogLog::new(14).unwrap().estimate(), Estimate::exact(0.0));
}

#[test]
fn lowering_precision_and_converting_give_the_counter_of_the_same_keys() {
    for keys in [0, 5, 100, 700, 50_000] {
        let ultra = |precision| {
            UltraLogLog::new(precision)
                .map(|mut counter| (counter.extend(0..keys), counter).1)
                .unwrap()
        };
        let hyper = |precision| {
            HyperLogLog::new(precision)
                .map(|mut counter| (counter.extend(0..keys), counter).1)
                .unwrap()
        };
        for (high, low) in [(12, 4), (12, 11), (18, 9)] {
            let (mut lowered, mut receiving) = (ultra(high), UltraLogLog::new(low).unwrap());
            lowered.merge(&receiving).unwrap();
            receiving.merge(&ultra(high)).unwrap();
            assert!(
                lowered == ultra(low)
                    && receiving == ultra(low)
                    && HyperLogLog::from(&ultra(high)) == hyper(high)
            );
        }
    }
    let mut full = HyperLogLog::new(14).unwrap();
    full.extend(0..100_000);
    assert!((12_288..12_400).contains(&full.serialize().len()));
}

#[test]
fn intersections_are_within_their_bounds() {
    for shared in [0, 500, 10_000, 20_000] {
        let covers = |&seed: &u64| {
            let (mut a, mut b) = (
                HyperLogLog::with_seed(10, seed).unwrap(),
                HyperLogLog::with_seed(12, seed).unwrap(),
            );
            a.extend(0..20_000);
            b.extend(20_000 - shared..45_000);
            a.intersection(&b).unwrap().contains(f64::from(shared))
        };
        assert!(
            (0..200).filter(covers).count() as f64
                >= 200.0 * 0.95 - SIGMAS * (200.0 * 0.95 * 0.05f64).sqrt()
        );
    }
    let [mut a, mut b] = [(); 2].map(|()| BloomFilter::new(10_000, 1e-6).unwrap());
    a.extend(0..600);
    b.extend(400..1000);
    a.intersect(&b).unwrap();
    assert!((0..1000).filter(|key| a.contains(key)).eq(400..600));
}

#[test]
fn count_min_is_never_under_and_rarely_far_over() {
    let counts = CountMin::new(0.001, 0.99).unwrap();
    for family in FAMILIES {
        let (_, plain) = measure::overcounts(counts.clone(), family, 300_000);
        let (_, conservative) =
            measure::overcounts(counts.clone().with_conservative_update(), family, 300_000);
        assert!(conservative < plain);
    }
}

#[test]
fn count_min_decays_and_joins() {
    let [mut a, mut b] = [(); 2].map(|()| CountMin::new(0.001, 0.999).unwrap());
    a.extend((0..1000).map(|key| Weighted(key, 10)));
    b.extend((500..3000).map(|key| Weighted(key, 3)));
    assert!(a.inner_product(&b).unwrap().contains(500.0 * 30.0));
    assert!(
        a.clone().with_conservative_update().inner_product(&b.with_conservative_update()).is_err()
    );
    a.decay(0.5).unwrap();
    assert!(a.total() == 5000 && (0..1000).all(|key| a.estimate(key).upper >= 5));
    // At this confidence one key in a thousand may be outside its bounds.
    assert!((0..1000).filter(|key| !a.estimate(key).contains(5)).count() as f64 <= 1.0 + SIGMAS);
    assert!(a.decay(1.5).is_err() && a.decay(f64::NAN).is_err());
}

#[test]
fn the_top_100_is_exact_also_from_shards() {
    for (shards, family) in [1, 16, 16].into_iter().zip(FAMILIES.into_iter().rev()) {
        measure::top_100(shards, family, 2_000_000);
    }
}
