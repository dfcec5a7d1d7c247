"""Writes surfjax/physics/tuvx.npz from NCAR's TUV-x: `python scripts/make_uv_table.py` (needs `musica`).

It holds clear-sky weighted irradiance at 1 AU, the CIE previtamin D3 action spectrum, and the ozone
climatology of Fortuin and Kelder (1998). The last two ship with TUV-x.
"""

import itertools
from pathlib import Path

import musica
import numpy as np
import xarray as xr
from musica.tuvx import v54

from surfjax.physics import spectra

DATA = Path(musica.__file__).parent / "configs/tuvx/data"
AXES = {
    "zenith": [0, 10, 20, 30, 40, 50, 57, 64, 70, 75, 80, 84, 87, 90],  # degrees
    "ozone": [150, 200, 250, 300, 375, 450, 550],  # DU above the ground
    "aod": [0, 0.3, 1, 2.5],  # at 550 nm
    "altitude": [0, 2000, 5000],  # m; whole layers of the model
}
PHOTON_ENERGY = 6.62607015e-34 * 2.99792458e8 / 1e-9  # J at 1 nm
ALBEDO = 0.1  # Of the ground in TUV-x's standard atmosphere.
DOBSON = 2.687e16  # molecules per cm²


class Atmosphere:
    """TUV-x's standard atmosphere."""

    def __init__(self) -> None:
        self.model = v54.get_tuvx_calculator()
        profiles = self.model.get_profile_map()
        self.gases = {name: profiles[name, "molecule cm-3"] for name in ("air", "O2", "O3")}
        self.densities = {name: np.array(gas.layer_densities) for name, gas in self.gases.items()}
        self.aerosol = self.model.get_radiator_map()["aerosol"]
        self.depths = np.array(self.aerosol.optical_depths)
        grid = v54.wavelength_grid()  # Its arrays are views, and live only as long as it does.
        self.nm = np.array(grid.midpoints)
        photons = np.array(profiles["extraterrestrial flux", "photon cm-2 s-1"].midpoint_values)
        self.sunlight = photons * 1e4 * PHOTON_ENERGY / self.nm  # W/m² in each band

    def set(self, ozone: float, aod: float, altitude: float) -> None:
        """Raises the ground by emptying the layers below it."""
        ground = round(altitude / 1000)
        for name, gas in self.gases.items():
            density = self.densities[name].copy()
            density[:ground] *= 1e-6
            gas.layer_densities = density * (ozone * DOBSON / density.sum() if name == "O3" else 1)
        depths = np.roll(self.depths, ground, axis=1)
        self.aerosol.optical_depths = depths * max(aod, 1e-6) / np.interp(550, self.nm, depths.sum(axis=1))

    def bands(self, zenith: float) -> tuple[np.ndarray, xr.DataArray]:
        """Global irradiance in each band, W/m², and TUV-x's own dose rates."""
        result = self.model.run(np.radians(zenith), 1.0).isel(vertical_edge=0)
        # Despite its stated unit, `spectral_irradiance` is a fraction of the extraterrestrial flux.
        fraction = result.spectral_irradiance.sel(component=["direct", "downwelling"]).sum("component").values
        return fraction * self.sunlight, result.dose_rates


def main() -> None:
    with xr.open_dataset(DATA / "spectral_weights/Previtamin-D3 (CIE 2006)_spectral_wght_1.nc") as source:
        vitamin_d = np.stack([source.wavelength.values, source.spectral_weight_parameters.values[0]])
    weightings = {**spectra.WEIGHTINGS, "uv_vitamin_d": spectra.tabulated(*vitamin_d)}
    lines = (DATA / "profiles/atmosphere/o3column.dat").read_text().splitlines()
    climatology = [after.split() for line, after in itertools.pairwise(lines) if line.startswith("Month")]

    atmosphere = Atmosphere()
    weights = np.array([weighting(atmosphere.nm) for weighting in weightings.values()])
    table = np.empty((len(weights), *map(len, AXES.values())), np.float32)
    worst = 0.0
    for index in np.ndindex(table.shape[2:]):
        atmosphere.set(*(axis[i] for axis, i in zip(list(AXES.values())[1:], index)))
        for row, zenith in enumerate(AXES["zenith"]):
            bands, rates = atmosphere.bands(zenith)
            table[:, row, *index] = weights @ bands
            own = rates.sel(dose_rate="UV index (WMO, 1994; Webb et al., 2011)").item()
            # TUV-x's dose rates add the light that the ground reflects upwards, which a level sensor never sees.
            worst = np.maximum(worst, abs(table[0, row, *index] * (1 + ALBEDO) / own - 1))
    if not worst < 0.02:
        raise SystemExit(f"The weighted spectra differ from TUV-x's own UV index by {worst:.1%}.")
    np.savez_compressed(
        Path(spectra.__file__).with_name("tuvx.npz"),
        vitamin_d=vitamin_d,
        ozone_climatology=np.array(climatology, np.float32),
        **{name: np.array(axis, float) for name, axis in AXES.items()},
        **dict(zip(weightings, table)),
    )
    print(f"Largest difference from TUV-x's own UV index: {worst:.2%}")


if __name__ == "__main__":
    main()
