//! Typed indices, and `ndarray` arrays that take only those.

use std::ops::{Add, Deref, Index, IndexMut, Sub};

use ndarray::{
    ArrayBase, Data, DataMut, Dimension, IntoDimension, Ix2, Ix3, OwnedRepr, RawData, RawDataClone,
    ViewRepr,
};

/// An index along one axis.
pub trait Axis: Copy {
    /// The index at this position.
    fn at(position: usize) -> Self;

    /// Its position.
    fn position(self) -> usize;

    /// Every index of an axis of this length.
    fn all(length: usize) -> impl DoubleEndedIterator<Item = Self> + ExactSizeIterator + Clone {
        (0..length).map(Self::at)
    }
}

macro_rules! axis {
    ($(#[$doc:meta] $name:ident)+) => {$(
        #[$doc]
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub usize);

        impl Axis for $name {
            #[inline(always)]
            fn at(position: usize) -> Self {
                Self(position)
            }

            #[inline(always)]
            fn position(self) -> usize {
                self.0
            }
        }

        impl From<usize> for $name {
            fn from(position: usize) -> Self {
                Self(position)
            }
        }

        axis!(@index $name [T]);
        axis!(@index $name Vec<T>);
    )+};
    (@index $name:ident $list:ty) => {
        impl<T> Index<$name> for $list {
            type Output = T;

            #[inline(always)]
            fn index(&self, at: $name) -> &T {
                &self[at.0]
            }
        }

        impl<T> IndexMut<$name> for $list {
            #[inline(always)]
            fn index_mut(&mut self, at: $name) -> &mut T {
                &mut self[at.0]
            }
        }
    };
}

axis! {
    /// A position among a panel's places.
    Place
    /// A year, counted from a panel's first.
    Year
    /// A position among the edges of a panel, or of one birth country.
    EdgeIndex
}

impl Add<usize> for Year {
    type Output = Self;

    fn add(self, years: usize) -> Self {
        Self(self.0 + years)
    }
}

impl Sub<usize> for Year {
    type Output = Self;

    fn sub(self, years: usize) -> Self {
        Self(self.0 - years)
    }
}

/// A move that the model allows, as positions among a panel's places.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Edge {
    /// Where the movers were born.
    pub birth: u16,
    /// Where they leave.
    pub origin: u16,
    /// Where they arrive.
    pub destination: u16,
}

impl Edge {
    /// Its birth, origin and destination.
    #[inline(always)]
    pub fn places(self) -> [Place; 3] {
        [Place(self.birth.into()), Place(self.origin.into()), Place(self.destination.into())]
    }

    /// Its origin and destination.
    #[inline(always)]
    pub fn corridor(self) -> Pair {
        (Place(self.origin.into()), Place(self.destination.into()))
    }
}

/// An origin and a destination, or a birth and a residence.
pub type Pair = (Place, Place);

/// The indices of an array, in the order of its axes.
pub trait Axes: Copy {
    /// The same, untyped.
    type Dim: Dimension + Copy + ndarray::NdIndex<Self::Dim>;

    /// Forgets the types.
    fn untyped(self) -> Self::Dim;

    /// Gives them back.
    fn typed(at: Self::Dim) -> Self;
}

impl<A: Axis, B: Axis> Axes for (A, B) {
    type Dim = Ix2;

    #[inline(always)]
    fn untyped(self) -> Ix2 {
        Ix2(self.0.position(), self.1.position())
    }

    fn typed(at: Ix2) -> Self {
        (A::at(at[0]), B::at(at[1]))
    }
}

impl<A: Axis, B: Axis, C: Axis> Axes for (A, B, C) {
    type Dim = Ix3;

    #[inline(always)]
    fn untyped(self) -> Ix3 {
        Ix3(self.0.position(), self.1.position(), self.2.position())
    }

    fn typed(at: Ix3) -> Self {
        (A::at(at[0]), B::at(at[1]), C::at(at[2]))
    }
}

/// A row-major `ndarray` array, which it dereferences to, with the types of its axes.
///
/// ```
/// use migflux_runtime::axes::{Place, Shaped, Year};
///
/// let births = [10.0, 20.0, 11.0, 21.0];
/// assert_eq!(births.by_year(2)[(Year(1), Place(0))], 11.0);
/// ```
///
/// ```compile_fail
/// # use migflux_runtime::axes::{Place, Shaped, Year};
/// let swapped = [10.0, 20.0, 11.0, 21.0].by_year(2)[(Place(0), Year(1))];
/// ```
pub struct Typed<S: RawData<Elem = T>, T, A: Axes>(ArrayBase<S, A::Dim, T>);

/// One that owns its values.
pub type Array<T, A> = Typed<OwnedRepr<T>, T, A>;
/// One that borrows them.
pub type View<'a, T, A> = Typed<ViewRepr<&'a T>, T, A>;
/// One that may change them.
pub type ViewMut<'a, T, A> = Typed<ViewRepr<&'a mut T>, T, A>;

const FITS: &str = "the values have the array's shape";
const ROW_MAJOR: &str = "no constructor gives another layout";

impl<T, A: Axes> Array<T, A> {
    /// Panics unless the values have this shape.
    pub fn new(shape: impl IntoDimension<Dim = A::Dim>, values: Vec<T>) -> Self {
        Self(ArrayBase::from_shape_vec(shape, values).expect(FITS))
    }

    /// With this value everywhere.
    pub fn filled(shape: impl IntoDimension<Dim = A::Dim>, value: T) -> Self
    where
        T: Clone,
    {
        Self(ArrayBase::from_elem(shape, value))
    }

    /// With the value of each index, asked for in row-major order.
    pub fn from_fn(shape: impl IntoDimension<Dim = A::Dim>, mut value: impl FnMut(A) -> T) -> Self {
        Self(ArrayBase::from_shape_fn(shape, |at: <A::Dim as Dimension>::Pattern| {
            value(A::typed(at.into_dimension()))
        }))
    }

    /// Its values in row-major order.
    pub fn into_flat(self) -> Vec<T> {
        self.0.into_raw_vec_and_offset().0
    }
}

impl<S: Data<Elem = T>, T, A: Axes> Typed<S, T, A> {
    /// Borrows it.
    pub fn view(&self) -> View<'_, T, A> {
        Typed(self.0.view())
    }

    /// Every index, in row-major order.
    pub fn indices(&self) -> impl Iterator<Item = A> + Clone + use<S, T, A> {
        ndarray::indices(self.0.raw_dim()).into_iter().map(|at| A::typed(at.into_dimension()))
    }

    /// The function of each value.
    pub fn map<U>(&self, function: impl Fn(&T) -> U) -> Array<U, A> {
        Typed(self.0.map(function))
    }
}

impl<S: DataMut<Elem = T>, T, A: Axes> Typed<S, T, A> {
    /// Its values in row-major order.
    pub fn flat_mut(&mut self) -> &mut [T] {
        self.0.as_slice_mut().expect(ROW_MAJOR)
    }
}

impl<S: DataMut<Elem = T>, T, A: Axis, B: Axis> Typed<S, T, (A, B)> {
    /// The values of one first index.
    pub fn row_mut(&mut self, first: A) -> &mut [T] {
        self.0.row_mut(first.position()).into_slice().expect(ROW_MAJOR)
    }
}

impl<'a, T, A: Axes> View<'a, T, A> {
    /// Panics unless the values have this shape.
    pub fn new(shape: impl IntoDimension<Dim = A::Dim>, values: &'a [T]) -> Self {
        Self(ndarray::ArrayView::from_shape(shape, values).expect(FITS))
    }

    /// Its values in row-major order.
    pub fn flat(self) -> &'a [T] {
        self.0.to_slice().expect(ROW_MAJOR)
    }

    /// Every index with its value, in row-major order.
    pub fn cells(self) -> impl Iterator<Item = (A, &'a T)> + Clone {
        self.indices().zip(self.flat())
    }
}

impl<'a, T, A: Axis, B: Axis> View<'a, T, (A, B)> {
    /// The values of one first index.
    pub fn row(self, first: A) -> &'a [T] {
        self.0.index_axis_move(ndarray::Axis(0), first.position()).to_slice().expect(ROW_MAJOR)
    }

    /// The values of one second index.
    pub fn column(self, second: B) -> impl ExactSizeIterator<Item = &'a T> + Clone {
        self.0.index_axis_move(ndarray::Axis(1), second.position()).into_iter()
    }
}

impl<'a, T, A: Axis, B: Axis, C: Axis> View<'a, T, (A, B, C)> {
    /// The values of one first index.
    pub fn at(self, first: A) -> View<'a, T, (B, C)> {
        Typed(self.0.index_axis_move(ndarray::Axis(0), first.position()))
    }
}

impl<S: Data<Elem = T>, T, A: Axis, B: Axis, C: Axis> Typed<S, T, (A, B, C)> {
    /// The values along the last axis.
    pub fn along(&self, (first, second): (A, B)) -> &[T] {
        self.view().at(first).row(second)
    }
}

impl<S: RawDataClone<Elem = T>, T, A: Axes> Clone for Typed<S, T, A> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T, A: Axes> Copy for View<'_, T, A> {}

impl<S: Data<Elem = T>, T: std::fmt::Debug, A: Axes> std::fmt::Debug for Typed<S, T, A> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(out)
    }
}

impl<S: RawData<Elem = T>, T, A: Axes> Deref for Typed<S, T, A> {
    type Target = ArrayBase<S, A::Dim, T>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<S: Data<Elem = T>, T, A: Axes> Index<A> for Typed<S, T, A> {
    type Output = T;

    #[inline(always)]
    fn index(&self, at: A) -> &T {
        &self.0[at.untyped()]
    }
}

impl<S: DataMut<Elem = T>, T, A: Axes> IndexMut<A> for Typed<S, T, A> {
    #[inline(always)]
    fn index_mut(&mut self, at: A) -> &mut T {
        &mut self.0[at.untyped()]
    }
}

/// Views of row-major values, as files and hosts have them. Each panics if they have no such shape.
pub trait Shaped<T> {
    /// As a square.
    fn by_pair(&self) -> View<'_, T, Pair>;
    /// The same, to be changed.
    fn by_pair_mut(&mut self) -> ViewMut<'_, T, Pair>;
    /// As years of this many places.
    fn by_year(&self, places: usize) -> View<'_, T, (Year, Place)>;
    /// The same, to be changed.
    fn by_year_mut(&mut self, places: usize) -> ViewMut<'_, T, (Year, Place)>;
    /// As a square of this many places for each year.
    fn by_year_and_pair(&self, places: usize) -> View<'_, T, (Year, Place, Place)>;
}

impl<T> Shaped<T> for [T] {
    fn by_pair(&self) -> View<'_, T, Pair> {
        View::new([self.len().isqrt(); 2], self)
    }

    fn by_pair_mut(&mut self) -> ViewMut<'_, T, Pair> {
        Typed(ndarray::ArrayViewMut::from_shape([self.len().isqrt(); 2], self).expect(FITS))
    }

    fn by_year(&self, places: usize) -> View<'_, T, (Year, Place)> {
        View::new([self.len() / places, places], self)
    }

    fn by_year_mut(&mut self, places: usize) -> ViewMut<'_, T, (Year, Place)> {
        Typed(ndarray::ArrayViewMut::from_shape([self.len() / places, places], self).expect(FITS))
    }

    fn by_year_and_pair(&self, places: usize) -> View<'_, T, (Year, Place, Place)> {
        View::new([self.len() / places / places, places, places], self)
    }
}
