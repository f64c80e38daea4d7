"""The model's methods that simulate at given parameters."""

from typing import Any

from sparsedfm._support.refusals import strict_keywords
from sparsedfm.statespace.fit import simulation
from sparsedfm.statespace.fit.smoothed import Smoothed
from sparsedfm.statespace.model.core import ModelCore
from sparsedfm.statespace.sample.labels import Table


class ModelSimulation(ModelCore):
    """Simulations and impulse responses that make no use of the data."""

    @strict_keywords
    def simulate(
        self,
        params: Any,
        nsimulations: int,
        measurement_shocks: Any = None,
        state_shocks: Any = None,
        initial_state: Any = None,
        anchor: Any = None,
        repetitions: int | None = None,
        exog: Any = None,
        *,
        transformed: bool = True,
        includes_fixed: bool = False,
        pretransformed_measurement_shocks: bool = True,
        pretransformed_state_shocks: bool = True,
        pretransformed_initial_state: bool = True,
        rng: Any = None,
        random_state: Any = None,
    ) -> Table:
        """Simulate the series at `params`, in the data's units.

        The arguments are those of `loglike` and of `SparseDFMResults.simulate`. Here the first
        state is drawn from the model's initial distribution, so `anchor` only sets the labels.
        """
        parameters = self._real(params, transformed, includes_fixed)
        return simulation.simulate(
            Smoothed(self._sample, parameters),
            start=simulation.locate_anchor(self._sample.panel, anchor),
            known=0,
            nsimulations=nsimulations,
            repetitions=repetitions,
            exog=exog,
            measurement_shocks=simulation.Variates(
                measurement_shocks, pretransformed_measurement_shocks
            ),
            state_shocks=simulation.Variates(state_shocks, pretransformed_state_shocks),
            initial_state=simulation.Variates(initial_state, pretransformed_initial_state),
            generator=simulation.random_generator(rng, random_state),
        )

    @strict_keywords
    def impulse_responses(
        self,
        params: Any,
        steps: int = 1,
        impulse: Any = 0,
        orthogonalized: bool = False,
        cumulative: bool = False,
        anchor: Any = None,
        *,
        transformed: bool = True,
        includes_fixed: bool = False,
    ) -> Table:
        """Return the responses of the series to a shock to the factors, at `params`.

        The arguments are those of `loglike` and of `SparseDFMResults.impulse_responses`.
        """
        simulation.locate_anchor(self._sample.panel, anchor)
        return simulation.impulse_responses(
            self._sample,
            self._real(params, transformed, includes_fixed),
            self.factor_names,
            steps,
            impulse,
            orthogonalized,
            cumulative,
        )
