# A Ray cluster on AWS: one small head, and spot workers that come and go with the work.
# Run `ray up cluster.yaml` from this folder. See docs/clusters.md.
cluster_name: momentcube
max_workers: 20
upscaling_speed: 2.0
idle_timeout_minutes: 5

# `ray up` makes a token in ~/.ray/auth_token, if there is none, and gives it to every node.
auth_mode: token

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false
  # With no rules added here, Ray's group lets in SSH and the cluster's own nodes, nothing else.
  security_group:
    GroupName: momentcube

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    # The head runs the driver and holds the store, so it is on demand and solves nothing.
    resources: {CPU: 0}
    node_config:
      InstanceType: m6i.large
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 256, VolumeType: gp3}
  spot:
    min_workers: 0
    max_workers: 20
    resources: {}
    node_config:
      InstanceType: c6i.4xlarge
      InstanceMarketOptions:
        MarketType: spot

# Only what it takes to install. Studies and results live elsewhere on the head, since the head
# copies these folders to every worker.
file_mounts:
  ~/momentcube/pyproject.toml: ./pyproject.toml
  ~/momentcube/README.md: ./README.md
  ~/momentcube/LICENSE: ./LICENSE
  ~/momentcube/engine: ./engine
  ~/momentcube/models: ./models
  ~/momentcube/sweeps: ./sweeps
rsync_exclude: ["__pycache__", "*.zarr", ".*.zarr.*", "quickstart.html"]

# Ray insists on the same Ray and Python, to the patch, on every node, and workers may be set up
# days after the head. List your model's own packages after the checkout.
setup_commands:
  - test -x ~/tools/bin/uv || (python3 -m venv ~/tools && ~/tools/bin/pip install --upgrade pip uv)
  - test -d ~/venv || ~/tools/bin/uv venv --python 3.12.8 ~/venv
  - >-
    ~/tools/bin/uv pip install --python ~/venv --reinstall-package momentcube
    "ray[default]==2.61.0" boto3 ~/momentcube
  - grep -q venv/bin ~/.bashrc || echo 'export PATH="$HOME/venv/bin:$PATH"' >> ~/.bashrc
head_setup_commands: []
worker_setup_commands: []

# This is `ray start` without its API server, which reports to Ray's usage service even when
# reports are off. The launcher looks for the words "ray start".
head_start_ray_commands:
  - ray stop
  - >-
    echo "ray start, without the API server"; ulimit -n 65536;
    python -c 'import ray.scripts.scripts as cli, ray._private.node as n;
    del n.Node.start_api_server; n.Node.start_api_server = lambda *a, **k: None; cli.main()'
    start --head --port=6379 --num-cpus=0 --include-dashboard=false --disable-usage-stats
    --autoscaling-config="$HOME/ray_bootstrap_config.yaml"
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address="$RAY_HEAD_IP:6379" --disable-usage-stats
