"""The phase model is a list of terms. Each is a file here, and an entry in `TERMS`."""

from spinsieve.periodicity.terms.known_orbit import KnownOrbit
from spinsieve.periodicity.terms.orbit import Orbit
from spinsieve.periodicity.terms.second_derivative import SecondDerivative
from spinsieve.periodicity.terms.sky import Sky
from spinsieve.periodicity.terms.spin import Spin
from spinsieve.periodicity.terms.term import Term
from spinsieve.periodicity.terms.wander import Wander

TERMS: tuple[type[Term], ...] = (Spin, SecondDerivative, Sky, Orbit, KnownOrbit, Wander)
