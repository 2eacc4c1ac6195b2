//! How a figure departs from the sum that it counts, and the normal term that stands in for that.

use migflux_runtime::sums::Bound;
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use crate::tails::Shocks;

/// No figure is taken to be surer than this share of itself, which float32 could not bear.
const LEAST_ERROR: f64 = 0.001;
/// The variance of the term of a bound that is kept with room to spare.
const SLACK: f64 = 100.0;
/// Before anything is fitted, a bounded sum is taken to have this variance in logs.
const FIRST_VARIANCE: f64 = 0.25;

/// The errors of net migration are normal up to this many standard deviations, and exponential past that
/// (Huber 1964). With Student's tails, the one sign of an exodus or a surge would pass for an outlier.
const HUBER: f32 = 2.0;

/// The scale on which a figure's errors are even.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    /// Logs, for moves or residents. The source reads `floor` where there are none.
    Count { floor: f32 },
    /// Shares of the mean of the arrivals and the departures.
    Net,
    /// Shares of this many people, for net migration that is the residual of a population's account.
    /// Its error grows with the person-years of those whose whereabouts are `doubtful`.
    Residual { people: f32, doubtful: f32 },
}

/// What the model has for a figure, in persons.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Modelled {
    pub(crate) value: f64,
    /// The same with every weight positive.
    pub(crate) gross: f64,
    /// The part of that which belongs to crises.
    pub(crate) crisis: f64,
    /// The value without the lasting errors of stocks.
    pub(crate) plain: f64,
}

/// One observation.
#[derive(Clone, Debug)]
pub(crate) struct Figure {
    /// Its position among the evidence's rows.
    pub(crate) row: u32,
    pub(crate) value: f64,
    pub(crate) error: Option<f32>,
    pub(crate) bound: Option<Bound>,
    pub(crate) form: Form,
    /// Of [`Noise`](crate::noise::Noise).
    pub(crate) group: u32,
    /// Positions among the shared effects, of which the first is always zero.
    pub(crate) biases: [u32; 3],
    /// How far it follows each side's mismatch of definitions, and where that last left it on its scale.
    pub(crate) mismatch: [f32; 2],
    pub(crate) offset: f32,
    /// The multiplier of its variance.
    pub(crate) tail: f32,
    /// For a bound, the value and the variance of the normal term that has the same effect
    /// (expectation propagation; Minka 2001).
    pub(crate) site: Option<[f64; 2]>,
    pub(crate) tangent: Tangent,
}

/// A figure to first order.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tangent {
    /// Of what the source would read, on the figure's scale: its value, its slope in the sum, and its
    /// slope in the bias.
    expected: f64,
    slope: f32,
    bias_slope: f32,
    bias: f32,
    /// The figure, on its scale.
    observed: f64,
    /// The relative, the counting and the crisis part of the noise's variance.
    variances: [f32; 3],
    /// What the source would read, and the sum itself, in persons.
    pub(crate) reading: f32,
    pub(crate) plain: f32,
    pub(crate) gross: f32,
}

impl Figure {
    /// Around this value of its sum, with this total of its biases and these scales of its noise.
    pub(crate) fn linearise(&mut self, modelled: Modelled, bias: f64, noise: [f64; 3]) {
        let error =
            self.error.map(|own| f64::from(own).max(LEAST_ERROR * self.value.abs()).max(0.5));
        let mut tangent = Tangent {
            bias: bias as f32,
            plain: modelled.plain as f32,
            gross: modelled.gross as f32,
            ..Tangent::default()
        };
        // The persons in a unit of the scale, and the share of the figure that a source may miss.
        let (unit, doubtful) = match self.form {
            Form::Count { floor } => {
                let (offset, factor) = (error.unwrap_or(1.0).max(1.0), bias.exp());
                let counted = modelled.value.max(0.0) * factor;
                let reading = counted + f64::from(floor);
                tangent.expected = (offset + reading).ln();
                tangent.observed = (offset + self.value.max(0.0)).ln();
                tangent.slope = (factor / (offset + reading)) as f32;
                tangent.bias_slope = (counted / (offset + reading)) as f32;
                tangent.reading = reading as f32;
                (offset + self.value.max(0.0), modelled.crisis / (1.0 + modelled.gross))
            }
            Form::Net | Form::Residual { .. } => {
                let (unit, doubtful) = match self.form {
                    Form::Residual { people, doubtful } => {
                        (f64::from(people) + 1.0, self.value.hypot(doubtful.into()))
                    }
                    _ => (modelled.gross / 2.0 + 1.0, modelled.crisis),
                };
                tangent.expected = modelled.value / unit + bias;
                tangent.observed = self.value / unit;
                (tangent.slope, tangent.bias_slope) = (unit.recip() as f32, 1.0);
                tangent.reading = (tangent.expected * unit) as f32;
                (unit, doubtful / unit)
            }
        };
        let doubtful = if self.bound.is_some() { 0.0 } else { doubtful };
        let variances = match error {
            Some(error) => [(error / unit).powi(2), 0.0, 0.0],
            None => [noise[0], noise[1] / unit, noise[2] * doubtful * doubtful],
        };
        tangent.variances = variances.map(|variance| variance as f32);
        self.tangent = tangent;
        if self.bound.is_some() && self.site.is_none() {
            self.match_site(tangent.expected, FIRST_VARIANCE);
        }
    }

    /// Of its noise, without the heavy tail.
    fn variance(&self) -> f64 {
        self.tangent.variances.iter().sum::<f32>().into()
    }

    /// The value and the standard deviation of its normal term.
    fn term(&self) -> [f64; 2] {
        let own = [self.tangent.observed, self.variance() * f64::from(self.tail)];
        let [value, variance] = self.site.unwrap_or(own);
        [value, variance.sqrt()]
    }

    pub(crate) fn std(&self) -> f64 {
        self.term()[1]
    }

    /// Its gross sum on its own scale, to which its variance through the flows is about in proportion.
    pub(crate) fn size(&self) -> f32 {
        (self.tangent.gross + 1.0) * self.tangent.slope
    }

    /// Its slopes in the sum and in the biases, over its standard deviation.
    pub(crate) fn slopes(&self) -> [f32; 2] {
        let std = self.std() as f32;
        [self.tangent.slope / std, self.tangent.bias_slope / std]
    }

    /// What the change in the sum, and the whole of the biases, would come to with those slopes.
    pub(crate) fn target(&self) -> f32 {
        let (Tangent { expected, bias, bias_slope, .. }, [value, std]) =
            (self.tangent, self.term());
        ((value - expected + f64::from(bias * bias_slope)) / std) as f32
    }

    /// How far the source would have read from it, in standard deviations. That is zero for a bound that is kept.
    pub(crate) fn miss(&self) -> f64 {
        self.shortfall(self.tangent.expected + f64::from(self.offset)).abs()
            / self.variance().sqrt()
    }

    fn shortfall(&self, expected: f64) -> f64 {
        let gap = self.tangent.observed - expected;
        match self.bound {
            Some(Bound::AtLeast) => gap.max(0.0),
            Some(Bound::AtMost) => gap.min(0.0),
            None => gap,
        }
    }

    /// Takes its standardised `residual`, and one less its leverage. Gives what that says of each part
    /// of its noise, unless that is its own or it is a bound.
    pub(crate) fn learn(&mut self, residual: f64, left: f64) -> Option<[Shocks; 3]> {
        let (left, has_tail) = (left.clamp(1e-6, 1.0 - 1e-9), self.error.is_none());
        if self.bound.is_some() {
            let [value, std] = self.term();
            if has_tail {
                let squares = self.shortfall(value - std * residual).powi(2)
                    / (self.variance() * f64::from(self.tail));
                self.tail = Shocks { squares, explained: 1.0 }.multiplier(self.tail, 1.0).max(1.0);
            }
            self.match_site(value - std * residual / left, std * std * (1.0 - left) / left);
            return None;
        }
        let shocks = Shocks::of(1.0, residual, left);
        if has_tail {
            self.tail = match self.form {
                Form::Net | Form::Residual { .. } => {
                    (residual.abs() as f32 * self.tail.sqrt() / HUBER).max(1.0)
                }
                Form::Count { .. } => shocks.multiplier(self.tail, 1.0),
            };
        }
        let of_part = |part: f32| shocks.times(f64::from(part) / self.variance());
        self.error.is_none().then(|| self.tangent.variances.map(of_part))
    }

    /// For a sum that has this `mean` and `variance` without the bound, whose likelihood is a probit.
    fn match_site(&mut self, mean: f64, variance: f64) {
        let sign = if self.bound == Some(Bound::AtLeast) { 1.0 } else { -1.0 };
        let std = (variance + self.variance() * f64::from(self.tail)).sqrt();
        let (room, normal) = (sign * (mean - self.tangent.observed) / std, Normal::standard());
        // Far on the wrong side, the ratio's two terms vanish.
        let ratio =
            if room < -8.0 { -room - room.recip() } else { normal.pdf(room) / normal.cdf(room) };
        let (slope, curvature) =
            (sign * ratio / std, (ratio * (ratio + room)).min(1.0) / (std * std));
        let own = (curvature.recip() - variance).clamp(self.variance(), SLACK.max(self.variance()));
        self.site = Some([mean + slope * (variance + own), own]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn figure(form: Form, bound: Option<Bound>) -> Figure {
        let (tail, tangent) = (1.0, Tangent::default());
        Figure {
            row: 0,
            value: 300.0,
            error: None,
            bound,
            form,
            group: 0,
            biases: [0; 3],
            tail,
            site: None,
            mismatch: [0.0; 2],
            offset: 0.0,

            tangent,
        }
    }

    fn at(mut figure: Figure, value: f64, bias: f64) -> Figure {
        let modelled = Modelled { value, gross: 900.0, crisis: 100.0, plain: value };
        figure.linearise(modelled, bias, [0.01, 1.0, 0.1]);
        figure
    }

    #[test]
    fn the_slopes_are_those_of_finite_differences() {
        for form in
            [Form::Count { floor: 36.0 }, Form::Net, Form::Residual { people: 5e4, doubtful: 0.0 }]
        {
            let expected = |value, bias| at(figure(form, None), value, bias).tangent.expected;
            let Tangent { slope, bias_slope, .. } = at(figure(form, None), 200.0, 0.3).tangent;
            let by_sum = (expected(200.01, 0.3) - expected(199.99, 0.3)) / 0.02;
            let by_bias = (expected(200.0, 0.301) - expected(200.0, 0.299)) / 0.002;
            assert!((by_sum / f64::from(slope) - 1.0).abs() < 1e-5, "{form:?}");
            assert!((by_bias / f64::from(bias_slope) - 1.0).abs() < 1e-5, "{form:?}");
        }
    }

    #[test]
    fn a_bounds_term_gives_the_moments_that_quadrature_does() {
        for (bound, value) in
            [(Bound::AtLeast, 250.0), (Bound::AtMost, 250.0), (Bound::AtLeast, 40.0)]
        {
            let own = at(figure(Form::Count { floor: 0.0 }, Some(bound)), value, 0.0);
            let (mean, sign) =
                (own.tangent.expected, if bound == Bound::AtLeast { 1.0 } else { -1.0 });
            let mut sums = [0.0; 3];
            for log in (0..120_000).map(|step| f64::from(step) / 1e4) {
                let kept = Normal::standard()
                    .cdf(sign * (log - own.tangent.observed) / own.variance().sqrt());
                let density = kept * (-0.5 * (log - mean).powi(2) / FIRST_VARIANCE).exp();
                (0..3).for_each(|power| sums[power] += density * log.powi(power as i32));
            }
            let [site, variance] = own.site.unwrap();
            let precision = FIRST_VARIANCE.recip() + variance.recip();
            let centre = sums[1] / sums[0];
            assert!(((mean / FIRST_VARIANCE + site / variance) / precision - centre).abs() < 1e-4);
            assert!((precision * (sums[2] / sums[0] - centre * centre) - 1.0).abs() < 1e-3);
        }
    }
}
