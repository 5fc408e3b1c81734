"""A JupyterHub on loopback, for trying the notebooks and for tests. It is no model for a real hub.

    HUB_PASSWORD=... jupyterhub -f slurm/hub_config.py

Log in as "user". Everything is kept in the current folder. HUB_PORT is the first of three ports.
"""

import os

c = get_config()  # noqa: F821
port = int(os.environ.get("HUB_PORT", 18000))

c.JupyterHub.bind_url = f"http://127.0.0.1:{port}"
c.JupyterHub.hub_bind_url = f"http://127.0.0.1:{port + 1}"
c.ConfigurableHTTPProxy.api_url = f"http://127.0.0.1:{port + 2}"

c.JupyterHub.authenticator_class = "shared-password"
c.SharedPasswordAuthenticator.user_password = os.environ["HUB_PASSWORD"]
c.Authenticator.allowed_users = {"user"}

c.JupyterHub.spawner_class = "simple"
c.SimpleLocalProcessSpawner.home_dir_template = os.path.join(os.getcwd(), "{username}")
c.Spawner.env_keep = ["PATH", "PYTHONPATH", "SLURM_CONF", "TEXTURE_DASK_CACHE"]
c.Spawner.http_timeout = c.Spawner.start_timeout = 120
c.Spawner.args = [
    "--LabApp.expose_app_in_browser=True",
    "--LabApp.news_url=None",
    "--LabApp.extension_manager=readonly",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    *(["--allow-root"] if os.geteuid() == 0 else []),
]
