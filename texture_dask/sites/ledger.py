from texture_dask.sites.site_folder import SiteFolder as Ledger  # noqa: F401
