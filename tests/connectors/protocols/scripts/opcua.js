// A simulated plant's OPC UA server, on node-opcua: node opcua.js PORT FOLDER [NAMESPACE...]
// The other namespaces are registered first, which moves the index of "urn:plant".
const path = require("node:path");
const [port, folder, ...namespaces] = process.argv.slice(2);
process.env.XDG_CONFIG_HOME = folder;
const ua = require("node-opcua");

const store = (name) =>
  new ua.OPCUACertificateManager({
    rootFolder: path.join(folder, name),
    automaticallyAcceptUnknownCertificate: true,
  });
const server = new ua.OPCUAServer({
  host: "127.0.0.1",
  hostname: "127.0.0.1",
  port: Number(port),
  serverInfo: { applicationUri: "urn:simulated-plant" },
  serverCertificateManager: store("server"),
  userCertificateManager: store("users"),
  userManager: { isValidUser: (name, password) => name === "reader" && password === "only-a-test" },
  // By default it samples every 50 ms, and tests would have to wait between two values.
  serverCapabilities: { maxSessions: 500, maxSubscriptions: 500, minSupportedSampleRate: 0 },
  maxConnectionsPerEndpoint: 500,
});

let space, plant, flooded = 0;
const [sensors, alarms, requests] = [{}, {}, new Set()];
const sessions = () => server.engine.getSessions();

function addAlarm(source, name) {
  const input = plant.addVariable({ browseName: "Input", componentOf: source, dataType: "Double" });
  input.setValueFromSource({ dataType: "Double", value: 0 });
  const condition = plant.instantiateExclusiveLimitAlarm("ExclusiveLimitAlarmType", {
    browseName: "Level",
    conditionName: "Level",
    componentOf: source,
    conditionSource: source,
    inputNode: input,
    lowLowLimit: -200,
    lowLimit: -100,
    highLimit: 80,
    highHighLimit: 95,
    optionals: ["ShelvingState", "SuppressedState"],
  });
  condition.sourceName.setValueFromSource({ dataType: "String", value: name });
  condition.shelvingState.setState("Unshelved");
  return { input, condition };
}

function announce(condition, message) {
  condition.raiseNewCondition({ message, severity: 500, quality: ua.StatusCodes.Good, retain: true });
}

const commands = {
  // An area that notifies events, with an instrument for each tag. Each has a limit alarm "Level".
  area({ name, tags, type = "Double", history = true, alarm = true }) {
    const { objects } = space.rootFolder;
    const area = plant.addObject({
      browseName: name,
      nodeId: `s=${name}`,
      organizedBy: objects,
      notifierOf: objects.server,
      eventNotifier: 1,
    });
    for (const tag of tags) {
      const source = plant.addObject({ browseName: tag, componentOf: area, eventSourceOf: area });
      const node = plant.addVariable({
        browseName: "Value",
        nodeId: `s=${name}/${tag}`,
        componentOf: source,
        dataType: type,
        minimumSamplingInterval: 0,
      });
      node.setValueFromSource({ dataType: type, value: { String: "", Boolean: false }[type] ?? 0 });
      if (history) space.installHistoricalDataNode(node, { maxOnlineValues: 100000 });
      sensors[`${name}/${tag}`] = { node, type };
      if (alarm) alarms[`${name}/${tag}`] = addAlarm(source, tag);
    }
  },

  // Answers with the time of each value. No two have the same.
  values({ id, values, status = "Good", time }) {
    const { node, type } = sensors[id];
    return values.map((value) => {
      const before = Date.now();
      while (Date.now() === before);
      const at = time ? new Date(time) : new Date();
      node.setValueFromSource({ dataType: type, value }, ua.StatusCodes[status], at);
      return at;
    });
  },

  // Moves an alarm's input. Answers with the server's own journal: [time, active] for each change.
  levels({ id, levels }) {
    const { input, condition } = alarms[id];
    const journal = [];
    for (const value of levels) {
      const [was, before] = [condition.activeState.getValue(), Date.now()];
      while (Date.now() < before + 2);
      input.setValueFromSource({ dataType: "Double", value });
      const time = condition.activeState.transitionTime.readValue().value.value;
      if (condition.activeState.getValue() !== was) journal.push([time, !was]);
    }
    return journal;
  },

  acknowledge({ id }) {
    const { condition } = alarms[id];
    condition.acknowledgeAndAutoConfirmBranch(condition.currentBranch(), "seen");
  },

  shelve({ id, state }) {
    alarms[id].condition.shelvingState.setState(state);
    announce(alarms[id].condition, state);
  },

  suppress({ id, on }) {
    alarms[id].condition.suppressedState.setValue(on);
    announce(alarms[id].condition, `suppressed: ${on}`);
  },

  enable({ id, on }) {
    alarms[id].condition.setEnabledState(on);
  },

  // An event that is no alarm.
  notice({ name }) {
    plant.findNode(`s=${name}`).raiseEvent("BaseEventType", {
      message: { dataType: "LocalizedText", value: { text: "shift change" } },
    });
  },

  // Changes every value of an area, `rounds` times, as fast as the server can.
  async flood({ name, rounds }) {
    const nodes = Object.keys(sensors).filter((id) => id.startsWith(`${name}/`));
    const start = Math.max(Date.now(), flooded);
    flooded = start + rounds;
    for (let round = 1; round <= rounds; round++) {
      for (const id of nodes) {
        const value = { dataType: "Double", value: round };
        sensors[id].node.setValueFromSource(value, ua.StatusCodes.Good, new Date(start + round));
      }
      await new Promise(setImmediate);
    }
  },

  // Ends every session, as a time-out does. With `forget`, their subscriptions end too.
  expire({ forget }) {
    for (const { authenticationToken } of sessions()) {
      server.engine.closeSession(authenticationToken, forget, "Timeout");
    }
  },

  sessions: () => sessions().length,
  requests: () => [...requests],
};

async function main() {
  await server.initialize();
  space = server.engine.addressSpace;
  namespaces.forEach((uri) => space.registerNamespace(uri));
  plant = space.registerNamespace("urn:plant");
  space.installAlarmsAndConditionsService();
  server.on("request", (request) => {
    const methods = request.methodsToCall?.map(({ methodId }) => `Call ${methodId}`);
    (methods ?? [request.schema.name]).forEach((name) => requests.add(name));
  });
  await server.start();
  await require("./commands")(commands);
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
