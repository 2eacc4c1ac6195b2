//! A posterior as bytes: arrays of little-endian numbers, each after its length.

use bytemuck::{Pod, cast, cast_slice, pod_collect_to_vec};
use migflux_io::require;

use super::crises::{Crises, CrisisLaw, Displaced};
use super::drawn::LOGS;
use super::mortality::Mortality;
use super::pair::{Carry, EffectLink, PairModel, Reading, Slopes, SumLink};
use super::posterior::Posterior;
use super::sides::{MEASURES, Measures};
use super::system::{Block, System, Total, triangle};
use crate::axes::Array;
use crate::packed::{pack, unpack};
use crate::shares::{Profile, Shares};
use crate::{Edge, Panel};

const ENDS_EARLY: &str = "damaged: it ends early";

/// What is left of a file.
pub(super) struct Rest<'b>(pub(super) &'b [u8]);

impl Rest<'_> {
    pub(super) fn take<T: Pod>(&mut self, count: usize) -> Result<Vec<T>, String> {
        let bytes = self.0.split_off(..count.saturating_mul(size_of::<T>()));
        Ok(pod_collect_to_vec(bytes.ok_or(ENDS_EARLY)?))
    }

    fn one<T: Pod>(&mut self) -> Result<T, String> {
        Ok(self.take(1)?[0])
    }

    fn count(&mut self) -> Result<usize, String> {
        self.one::<u32>().map(|count| count as usize)
    }

    fn list<T: Pod>(&mut self) -> Result<Vec<T>, String> {
        let count = self.count()?;
        self.take(count)
    }

    fn mapped<T: Pod, U>(&mut self, read: impl Fn(T) -> U) -> Result<Vec<U>, String> {
        Ok(self.list()?.into_iter().map(read).collect())
    }

    fn several<U>(&mut self, read: fn(&mut Self) -> Result<U, String>) -> Result<Vec<U>, String> {
        (0..self.count()?).map(|_| read(self)).collect()
    }
}

struct Writer<'b>(&'b mut Vec<u8>);

impl Writer<'_> {
    fn one<T: Pod>(&mut self, value: T) {
        self.0.extend_from_slice(cast_slice(&[value]));
    }

    fn count(&mut self, count: usize) {
        self.one(count as u32);
    }

    fn list<T: Pod>(&mut self, values: &[T]) {
        self.count(values.len());
        self.0.extend_from_slice(cast_slice(values));
    }

    fn mapped<T: Pod, U>(&mut self, values: &[U], write: impl Fn(&U) -> T) {
        self.list(&Vec::from_iter(values.iter().map(write)));
    }

    fn several<U>(&mut self, values: &[U], write: fn(&mut Self, &U)) {
        self.count(values.len());
        values.iter().for_each(|value| write(self, value));
    }
}

impl Slopes {
    fn fields(&mut self) -> [&mut f32; 17] {
        let [routine_out, routine_back] = &mut self.routine;
        let [follows_out, follows_back] = &mut self.follows;
        let [yearly_out, yearly_back] = &mut self.yearly;
        [
            &mut self.leaving,
            &mut self.entering,
            &mut self.through,
            &mut self.stock,
            &mut self.survival,
            &mut self.exit_share,
            &mut self.return_share,
            &mut self.return_slope,
            &mut self.counted,
            routine_out,
            routine_back,
            follows_out,
            follows_back,
            yearly_out,
            yearly_back,
            &mut self.error,
            &mut self.slow_step,
        ]
    }

    fn unpacked(packed: [u16; 17]) -> Self {
        let mut slopes = Self::default();
        slopes.fields().into_iter().zip(packed).for_each(|(field, own)| *field = unpack(own));
        slopes
    }
}

impl Writer<'_> {
    fn pair(&mut self, pair: &PairModel) {
        self.mapped(&pair.slopes, |both| {
            both.map(|mut own| own.fields().map(|field| pack(*field)))
        });
        self.one([pair.constant, pair.slow]);
        self.one([pair.onward, pair.initial]);
        self.mapped(&pair.readings, |own| {
            let when = cast([own.year, own.carried.map_or(0, |side| u16::from(side) + 1)]);
            let [slope, bias_slope] = [own.slope, own.bias_slope].map(f32::to_bits);
            [
                when,
                own.pattern,
                slope,
                own.biases[0],
                own.biases[1],
                bias_slope,
                cast(own.mismatch.map(pack)),
            ]
        });
        self.mapped(&pair.carries, |both| both.map(|own| own.kept));
        self.mapped(&pair.carries, |both| both.map(|own| own.weights));
        self.mapped(&pair.effects, |own| [own.at, cast([own.channel, own.varies.into(), 0, 0])]);
        self.mapped(&pair.sums, |own| {
            [own.at, cast([own.side, own.measure, 0, 0]), own.weight.to_bits()]
        });
    }

    fn total(&mut self, total: &Total) {
        for terms in [&total.terms, &total.biases] {
            self.mapped(terms, |&(at, weight)| [at, weight.to_bits()]);
        }
    }

    fn crises(&mut self, crises: &Crises) {
        self.several(&crises.displaced, |to, all| {
            to.mapped(all, |own| [own.year, own.host]);
            to.mapped(all, |own| [own.shares, own.persons]);
            to.mapped(all, |own| own.abroad);
        });
        self.list(crises.hosts.view().flat());
        self.list(serde_json::json!(crises.law).to_string().as_bytes());
    }

    fn block(&mut self, block: &Block) {
        [block.effects, block.totals].into_iter().for_each(|count| self.count(count));
        [&block.spread, &block.precision, &block.response]
            .into_iter()
            .for_each(|own| self.list(own));
    }
}

impl Rest<'_> {
    fn pair(&mut self) -> Result<PairModel, String> {
        let slopes = self.mapped(|both: [_; 2]| both.map(Slopes::unpacked))?;
        let ([constant, slow], [onward, initial]) = (self.one()?, self.one()?);
        let readings =
            self.mapped(|[when, pattern, slope, first, second, bias, mismatch]: [u32; 7]| {
                let [year, carried] = cast::<_, [u16; 2]>(when);
                let carried = carried.checked_sub(1).map(|side| u8::from(side > 0));
                let [slope, bias_slope] = [slope, bias].map(f32::from_bits);
                Reading {
                    year,
                    carried,
                    pattern,
                    slope,
                    biases: [first, second],
                    bias_slope,
                    mismatch: cast::<_, [u16; 2]>(mismatch).map(unpack),
                }
            })?;
        let carry = |(kept, weights): ([f32; 2], [Measures<f32>; 2])| {
            [0, 1].map(|side| Carry { kept: kept[side], weights: weights[side] })
        };
        let carries = self.list()?.into_iter().zip(self.list()?).map(carry).collect();
        let effects = self.mapped(|[at, bytes]: [u32; 2]| {
            let [channel, varies, ..] = cast::<_, [u8; 4]>(bytes);
            EffectLink { at, channel, varies: varies != 0 }
        })?;
        let sums = self.mapped(|[at, bytes, weight]: [u32; 3]| {
            let [side, measure, ..] = cast::<_, [u8; 4]>(bytes);
            SumLink { at, side, measure, weight: f32::from_bits(weight) }
        })?;
        Ok(PairModel { slopes, constant, slow, onward, initial, readings, carries, effects, sums })
    }

    fn total(&mut self) -> Result<Total, String> {
        let term = |[at, weight]: [u32; 2]| (at, f32::from_bits(weight));
        Ok(Total { terms: self.mapped(term)?, biases: self.mapped(term)? })
    }

    fn crises(&mut self, places: usize, years: usize) -> Result<Crises, String> {
        let displaced = self.several(|rest| {
            let all = rest.list()?.into_iter().zip(rest.list()?).zip(rest.list()?);
            let one = |(([year, host], [shares, persons]), abroad): (([_; 2], [_; 2]), _)| {
                Displaced { year, host, shares, persons, abroad }
            };
            Ok(Vec::from_iter(all.map(one)))
        })?;
        let hosts = self.list()?;
        let law: CrisisLaw = serde_json::from_slice(&self.list::<u8>()?)
            .map_err(|cause| format!("damaged: {cause}"))?;
        let is_inside =
            |own: &Displaced| usize::from(own.year) <= years && usize::from(own.host) < places;
        let fits = [displaced.len(), hosts.len()] == [places, places * places]
            && displaced
                .iter()
                .all(|all| all.is_sorted_by_key(|own| own.year) && all.iter().all(is_inside))
            && !law.surprises.is_empty()
            && !law.steps.is_empty()
            && law.most >= 0.0;
        require!(fits, "damaged: its sizes do not fit");
        Ok(Crises::new(displaced, Array::new([places; 2], hosts), law, years))
    }

    fn block(&mut self) -> Result<Block, String> {
        Ok(Block {
            effects: self.count()?,
            totals: self.count()?,
            spread: self.list()?,
            precision: self.list()?,
            response: self.list()?,
        })
    }
}

impl Posterior {
    pub(super) fn write(&self, bytes: &mut Vec<u8>) {
        let (mut to, system) = (Writer(bytes), &self.drawer.system);
        to.list(&self.initial);
        to.mapped(&self.edges, |own| [own.birth, own.origin, own.destination]);
        to.several(&self.rates, |to, rates| to.list(rates));
        to.list(&self.variances);
        to.list(&self.mortality.0);
        to.several(&system.pairs, Writer::pair);
        to.list(&system.patterns);
        [system.period, system.effects, system.series].into_iter().for_each(|own| to.count(own));
        to.several(&system.totals, Writer::total);
        to.several(&system.blocks, Writer::block);
        self.crises.iter().for_each(|own| to.crises(own));
    }

    /// That of this many years of a panel.
    pub(super) fn read(mut rest: Rest, panel: &Panel, years: usize) -> Result<Self, String> {
        let initial = rest.list()?;
        let edges = rest.mapped(|[birth, origin, destination]: [u16; 3]| Edge {
            birth,
            origin,
            destination,
        })?;
        let (rates, variances) = (rest.several(Rest::list)?, rest.list()?);
        let mortality = Mortality(rest.list()?);
        let system = System {
            pairs: rest.several(Rest::pair)?,
            patterns: rest.list()?,
            period: rest.count()?,
            effects: rest.count()?,
            series: rest.count()?,
            totals: rest.several(Rest::total)?,
            blocks: rest.several(Rest::block)?,
        };
        let crises =
            (!rest.0.is_empty()).then(|| rest.crises(panel.places.len(), years)).transpose()?;
        require!(rest.0.is_empty(), "damaged: it goes on after its end");
        let (n, mut known) = (panel.places.len(), panel.edges.iter());
        let of_birth = |birth: usize| edges.partition_point(|edge| usize::from(edge.birth) < birth);
        let fits = initial.len() == n * n
            && edges.iter().all(|own| known.any(|other| own == other))
            && rates
                .iter()
                .map(Vec::len)
                .eq((0..n).map(|at| (of_birth(at + 1) - of_birth(at)) * years))
            && system.pairs.len() == triangle(n - 1)
            && variances.len() == 2 * system.pairs.len() * LOGS * (years + 1)
            && [0, n * years * n].contains(&mortality.0.len())
            && system.is_whole(years);
        require!(fits, "damaged: its sizes do not fit");
        Ok(Self { mortality, crises, ..Self::of(initial, (edges, rates), system, variances) })
    }
}

impl Shares {
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut to = Writer(&mut bytes);
        to.list(&self.regions);
        to.list(&self.counts);
        to.mapped(&self.survival, |own| own.0);
        to.mapped(&self.natives, |own| own.0);
        to.list(&self.means);
        to.list(&self.stds);
        bytes
    }

    pub(super) fn read(
        mut rest: Rest,
        [places, years]: [usize; 2],
        first_year: i32,
    ) -> Result<Self, String> {
        let shares = Self {
            first_year,
            years,
            regions: rest.list()?,
            counts: rest.list()?,
            survival: rest.mapped(Profile)?,
            natives: rest.mapped(Profile)?,
            means: rest.list()?,
            stds: rest.list()?,
        };
        require!(
            shares.regions.len() == places && shares.is_whole(),
            "damaged: its sizes do not fit"
        );
        Ok(shares)
    }
}

impl System {
    /// Whether all that it points to is there.
    fn is_whole(&self, years: usize) -> bool {
        let periods = years.div_ceil(self.period.max(1));
        let is_effect = |at: u32, count: usize| at as usize + count <= self.effects;
        let is_series = |at: u32, count: usize| at as usize + count <= self.series;
        let is_pair = |pair: &PairModel| {
            let is_reading = |own: &Reading| {
                usize::from(own.year) <= years
                    && (own.pattern as usize) < self.patterns.len()
                    && own.biases.iter().all(|&at| is_effect(at, 1))
            };
            let is_link = |own: &EffectLink| {
                own.channel < 4 && is_effect(own.at, if own.varies { periods } else { 1 })
            };
            let is_sum = |own: &SumLink| {
                own.side < 2 && usize::from(own.measure) < MEASURES && is_series(own.at, years + 1)
            };
            pair.slopes.len() == years + 1
                && pair.readings.is_sorted_by_key(|own| own.year)
                && pair.readings.iter().all(is_reading)
                && pair.effects.iter().all(is_link)
                && pair.sums.iter().all(is_sum)
        };
        let is_total = |total: &Total| {
            total.terms.iter().all(|term| is_series(term.0, 1))
                && total.biases.iter().all(|term| is_effect(term.0, 1))
        };
        let is_block = |own: &Block| {
            [own.spread.len(), own.precision.len(), own.response.len()]
                == [triangle(own.effects), own.totals.pow(2), own.effects * own.totals]
        };
        let all = |count: fn(&Block) -> usize| self.blocks.iter().map(count).sum::<usize>();
        self.period > 0
            && [1 + all(|own| own.effects), all(|own| own.totals)]
                == [self.effects, self.totals.len()]
            && self.pairs.iter().all(is_pair)
            && self.totals.iter().all(is_total)
            && self.blocks.iter().all(is_block)
    }
}
