//! What a batch's draws add to the effects' mode, for one birth country and year.

use crate::Edge;
use crate::effects::{
    DrawnFactors, ENTERING, EXITING, LEAVING, Packed, RETURNING, brake, slowed, unpack, unpack_one,
};
use crate::lanes::{F32x16, F64x16, vectorised};

#[derive(Clone, Copy)]
pub(super) struct YearFactors<'f> {
    pub(super) places: &'f [PlaceFactors],
    /// `[origin, destination]`.
    pub(super) through: &'f [Packed],
}

#[derive(Clone, Copy)]
pub(super) struct PlaceFactors {
    /// With arrivals slowed.
    channels: [F32x16; 4],
    pub(super) brake: F32x16,
}

impl PlaceFactors {
    /// For each place. `stocks` and `centre` are those that decide the brakes.
    pub(super) fn of(
        drawn: &DrawnFactors,
        birth: usize,
        year: usize,
        stocks: &[F64x16],
        centre: &[f32],
    ) -> Vec<Self> {
        // In a loop of its own, many of these reads wait for memory at once.
        let own =
            |place| if place == birth { Default::default() } else { *drawn.of(birth, place, year) };
        let packed = Vec::from_iter((0..stocks.len()).map(own));
        let mut places = Vec::with_capacity(stocks.len());
        vectorised(
            #[inline(always)]
            || {
                for ((packed, &stock), &centre) in packed.iter().zip(stocks).zip(centre) {
                    let (mut factors, brake) = ([F32x16::default(); 4], brake(stock, centre));
                    let slowed = slowed(brake).narrow();
                    for (arriving, departing) in [(LEAVING, RETURNING), (ENTERING, EXITING)] {
                        factors[arriving] = slowed * unpack(packed[arriving]);
                        factors[departing] = unpack(packed[departing]);
                    }
                    places.push(Self { channels: factors, brake: brake.narrow() });
                }
            },
        );
        places
    }
}

impl YearFactors<'_> {
    #[inline(always)]
    pub(super) fn of(self, edge: Edge) -> F32x16 {
        self.product(
            edge,
            |factors| *factors,
            #[inline(always)]
            |packed| unpack(*packed),
        )
    }

    #[inline(always)]
    pub(super) fn in_lane(self, edge: Edge, lane: usize) -> f32 {
        self.product(edge, |factors| factors.0[lane], |packed| unpack_one(packed[lane]))
    }

    #[inline(always)]
    fn product<T: std::ops::Mul<Output = T>>(
        self,
        edge: Edge,
        take: impl Fn(&F32x16) -> T,
        unpack: impl Fn(&Packed) -> T,
    ) -> T {
        let [from, to] = [edge.origin.into(), usize::from(edge.destination)];
        if edge.destination == edge.birth {
            take(&self.places[from].channels[RETURNING])
        } else if edge.origin == edge.birth {
            take(&self.places[to].channels[LEAVING])
        } else {
            take(&self.places[to].channels[ENTERING])
                * take(&self.places[from].channels[EXITING])
                * unpack(&self.through[from * self.places.len() + to])
        }
    }
}
