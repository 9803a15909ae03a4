// Simulated Sparkplug B edge nodes, on Eclipse Tahu's client: node sparkplug.js
const { newClient } = require("sparkplug-client");
const codec = require("sparkplug-payload").get("spBv1.0");

const nodes = {};
const payload = (metrics, timestamp = Date.now()) => ({ timestamp, metrics });

// A birth has each metric's current value, with the time of its last change.
function born(node) {
  const { client, own, devices } = node;
  const control = { name: "Node Control/Rebirth", type: "Boolean", value: false };
  client.publishNodeBirth(payload([control, ...own]));
  for (const [device, metrics] of Object.entries(devices)) {
    client.publishDeviceBirth(device, payload(metrics));
  }
}

const commands = {
  start({ port, group, name, own = [], devices = {}, obeys = true }) {
    const client = newClient({
      serverUrl: `mqtt://127.0.0.1:${port}`,
      username: "",
      password: "",
      groupId: group,
      edgeNode: name,
      clientId: `${group}-${name}`,
      keepalive: 600,
      mqttOptions: { reconnectPeriod: 200 },
    });
    const node = (nodes[`${group}/${name}`] = { client, own, devices, commands: [] });
    client.on("ncmd", ({ metrics }) => {
      node.commands.push(metrics.map(({ name, type, value }) => ({ name, type, value })));
      if (obeys) born(node);
    });
    return new Promise((resolve) =>
      client.on("birth", () => {
        born(node);
        // Once the broker has answered this, it has also passed on the births.
        client.client.subscribe("nothing", resolve.bind(null, null));
      }),
    );
  },

  // With `lost`, the message takes its number but is never published.
  data({ id, device, metrics, options, lost, timestamp }) {
    const { client, own, devices } = nodes[id];
    for (const metric of metrics.filter(({ isHistorical }) => !isHistorical)) {
      const same = (known) => (metric.name ? known.name === metric.name : known.alias === metric.alias);
      const known = (device ? devices[device] : own)?.find(same);
      if (known) Object.assign(known, metric);
    }
    if (lost) client.incrementSeqNum();
    else if (device) client.publishDeviceData(device, payload(metrics, timestamp), options);
    else client.publishNodeData(payload(metrics, timestamp), options);
  },

  deviceDeath({ id, device }) {
    nodes[id].client.publishDeviceDeath(device, { timestamp: Date.now() });
  },

  // Drops the socket, so that the broker publishes the node's last will.
  die({ id }) {
    const link = nodes[id].client.client;
    link.options.reconnectPeriod = 0;
    link.stream.destroy();
  },

  commands: ({ id }) => nodes[id].commands,
  encode: (payloads) => payloads.map((one) => Buffer.from(codec.encodePayload(one)).toString("hex")),
};

require("./commands")(commands);
