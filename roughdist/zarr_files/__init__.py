"""The files of a Zarr 3 store, as bytes. Panel stores and results stores are both written so."""
