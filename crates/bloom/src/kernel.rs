//! Testing and setting one bit in each of a block's eight words: this crate's `unsafe` code.
//!
//! [`Portable`] defines the result. `Avx2` does the same in one vector operation, and a value of
//! that type exists only on a CPU that has the instructions.

/// 256 bits, half a cache line.
pub(crate) type Block = [u32; 8];

/// The bits that the low 40 bits of `pattern` name. The even words take five bits each of the first
/// 20 as the number of their bit, and the odd words of the second 20.
#[inline(always)]
pub(crate) fn mask(pattern: u64) -> Block {
    let halves = [pattern as u32, (pattern >> 20) as u32];
    std::array::from_fn(|word| 1 << ((halves[word % 2] >> (5 * (word / 2))) & 31))
}

pub(crate) trait Kernel: Copy {
    /// The kernel, if this CPU can run it.
    fn detect() -> Option<Self>;

    /// Runs `work`, whose inlined code may use the kernel's instructions.
    fn enter<R>(self, work: impl FnOnce() -> R) -> R;

    /// Whether the block has all of the pattern's bits.
    fn test(self, block: &Block, pattern: u64) -> bool;

    /// Sets the pattern's bits, and returns whether the block had them all.
    fn set(self, block: &mut Block, pattern: u64) -> bool;
}

/// Whole-array operations without branches, which compilers turn into vector code.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Portable;

impl Kernel for Portable {
    fn detect() -> Option<Self> {
        Some(Self)
    }

    #[inline(always)]
    fn enter<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline(always)]
    fn test(self, block: &Block, pattern: u64) -> bool {
        block.iter().zip(mask(pattern)).fold(0, |missing, (word, bit)| missing | (bit & !word)) == 0
    }

    #[inline(always)]
    fn set(self, block: &mut Block, pattern: u64) -> bool {
        let had = self.test(block, pattern);
        block.iter_mut().zip(mask(pattern)).for_each(|(word, bit)| *word |= bit);
        had
    }
}

/// Evaluates `$work` with the best kernel that this CPU has, compiled for that kernel's
/// instructions. It is a macro because a closure cannot be generic.
macro_rules! with_kernel {
    (|$kernel:pat_param| $work:expr) => {
        if let Some(best) = <$crate::kernel::Best as $crate::kernel::Kernel>::detect() {
            let $kernel = best;
            $crate::kernel::Kernel::enter(
                best,
                #[inline(always)]
                || $work,
            )
        } else {
            let $kernel = $crate::kernel::Portable;
            $work
        }
    };
}

pub(crate) use with_kernel;
/// The best kernel that a CPU of this architecture may have.
#[cfg(target_arch = "x86_64")]
pub(crate) type Best = x86::Avx2;
#[cfg(not(target_arch = "x86_64"))]
pub(crate) type Best = Portable;

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::{Block, Kernel};

    /// Proof that the CPU has AVX2, and with it POPCNT, which rustc takes AVX2 to include.
    #[derive(Clone, Copy, Debug, PartialEq)]
    pub(crate) struct Avx2(());

    impl Avx2 {
        #[inline(always)]
        fn mask(self, pattern: u64) -> __m256i {
            // Moved up by 12, the two sets of 20 bits meet where two lanes do. Each lane then
            // shifts its field to the top and back down, which needs no mask.
            // SAFETY: `self` proves that the CPU has AVX2, and these touch no memory.
            unsafe {
                let halves = _mm256_set1_epi64x((pattern << 12) as i64);
                let on_top =
                    _mm256_sllv_epi32(halves, _mm256_setr_epi32(15, 27, 10, 22, 5, 17, 0, 12));
                _mm256_sllv_epi32(_mm256_set1_epi32(1), _mm256_srli_epi32::<27>(on_top))
            }
        }
    }

    impl Kernel for Avx2 {
        #[inline(always)]
        fn detect() -> Option<Self> {
            is_x86_feature_detected!("avx2").then_some(Self(()))
        }

        #[inline(always)]
        fn enter<R>(self, work: impl FnOnce() -> R) -> R {
            #[target_feature(enable = "avx2")]
            fn enabled<R>(work: impl FnOnce() -> R) -> R {
                work()
            }
            // SAFETY: `self` proves that the CPU has AVX2.
            unsafe { enabled(work) }
        }

        #[inline(always)]
        fn test(self, block: &Block, pattern: u64) -> bool {
            // SAFETY: `self` proves that the CPU has AVX2, and this touches no memory.
            unsafe { _mm256_testc_si256(cast(*block), self.mask(pattern)) != 0 }
        }

        #[inline(always)]
        fn set(self, block: &mut Block, pattern: u64) -> bool {
            let had = self.test(block, pattern);
            // SAFETY: `self` proves that the CPU has AVX2, and this touches no memory.
            *block = cast(unsafe { _mm256_or_si256(cast(*block), self.mask(pattern)) });
            had
        }
    }
}

#[cfg(test)]
mod tests {
    use sketchpipe_core::internal::derive;

    use super::*;

    #[test]
    fn a_pattern_names_one_bit_in_each_word() {
        assert_eq!(mask(0), [1; 8]);
        assert_eq!(mask((3 << 20) | (31 << 15) | (1 << 5)), [1, 8, 2, 1, 1, 1, 1 << 31, 1]);
    }

    #[test]
    fn the_chosen_kernel_is_the_portable_ones_twin() {
        for start in 0..2000 {
            let (mut ours, mut twin) = ([0; 8], [0; 8]);
            for pattern in (0..150).map(|index| derive(start, index)) {
                let found = with_kernel!(|kernel| kernel.test(&ours, pattern));
                assert_eq!(found, Portable.test(&twin, pattern));
                assert_eq!(with_kernel!(|kernel| kernel.set(&mut ours, pattern)), found);
                assert_eq!(Portable.set(&mut twin, pattern), found);
                assert_eq!(ours, twin);
            }
        }
    }
}
