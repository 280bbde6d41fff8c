// A node-opcua server, driven by node_opcua.py: one JSON object a line, in and out.
"use strict";

const readline = require("node:readline");

console.log = console.error; // The library's chatter must stay off the line to Python.

// On Node 20 the library tests itself with a throwaway key of 4096 bits, which takes seconds to make.
const { subtle } = require("node:crypto");
const generateKey = subtle.generateKey.bind(subtle);
subtle.generateKey = (how, ...rest) => generateKey({ ...how, modulusLength: 2048 }, ...rest);

// Sessions that were cut go on listening for a while, and the warning about an eleventh listener crashes the library.
require("node:events").defaultMaxListeners = 0;

const ua = require("node-opcua");
const { DataType, StatusCodes } = ua;

const NODE_ID = /^(?:nsu=([^;]+)|ns=(\d+));(.+)$/;
const TYPES = {
  bool: "Boolean",
  dpi: "Byte",
  int16: "Int16",
  uint16: "UInt16",
  int32: "Int32",
  uint32: "UInt32",
  float32: "Float",
  float64: "Double",
};

let server, space, own, plant;
let quirks = {};
const shows = new Map(); // By address: how to show a value.
const alarms = new Map();
const verdicts = [];
const seen = { signIns: 0, mostItems: 0, mostReads: 0, policy: null };

const say = (message) => process.stdout.write(JSON.stringify(message) + "\n");

function ask(address, value) {
  say({ wrote: address, value });
  return new Promise((resolve) => verdicts.push(resolve));
}

function nodeId(text) {
  const [, uri, index, identifier] = NODE_ID.exec(text);
  while (index && space.getNamespaceArray().length <= index) {
    space.registerNamespace(`urn:filler:${space.getNamespaceArray().length}`);
  }
  return ua.coerceNodeId(`ns=${index ?? space.registerNamespace(uri).index};${identifier}`);
}

const namespaceOf = (id) => space.getNamespace(id.namespace);

function object(id) {
  const options = { nodeId: id, browseName: id.toString(), organizedBy: plant, eventSourceOf: plant };
  return space.findNode(id) ?? namespaceOf(id).addObject(options);
}

function addVariable({ address, type, written }) {
  const id = nodeId(address);
  const dataType = TYPES[type];
  const access = written ? "CurrentRead | CurrentWrite" : "CurrentRead";
  const variable = namespaceOf(id).addVariable({
    nodeId: id,
    browseName: address,
    dataType,
    accessLevel: access,
    userAccessLevel: access,
    minimumSamplingInterval: 0,
  });
  const show = (value, { quality, time } = {}) =>
    variable.setValueFromSource(
      { dataType, value: value ?? (type === "bool" ? false : 0) },
      StatusCodes[quality ?? (value === null ? "BadSensorFailure" : "Good")],
      time === undefined ? new Date() : new Date(time * 1000),
    );
  show(written ? (type === "bool" ? false : 0) : null);
  shows.set(address, show);
  if (!written) return;
  variable.writeValue = (_context, data, _range, done) => {
    if (data.sourceTimestamp) return done(null, StatusCodes.BadWriteNotSupported);
    if (data.value.dataType !== DataType[dataType]) return done(null, StatusCodes.BadTypeMismatch);
    ask(address, data.value.value).then((accepted) => {
      if (accepted) show(data.value.value);
      done(null, accepted ? StatusCodes.Good : StatusCodes.BadOutOfRange);
    });
  };
}

function addMethod({ address, type }) {
  const [, method, bare, owner] = /^call:(.+?)(\(\))?(?: object:(.+?))?(?: ok:.+)?$/.exec(address);
  const id = nodeId(method);
  const parent = object(owner ? nodeId(owner) : ua.coerceNodeId(`ns=${own.index};s=Owner of ${method}`));
  const node = namespaceOf(id).addMethod(parent, {
    nodeId: id,
    browseName: method,
    inputArguments: bare ? [] : [{ name: "Value", dataType: DataType[TYPES[type]] }],
    outputArguments: [{ name: "Result", dataType: DataType.Int32 }],
  });
  node.bindMethod(async (inputs, _context) => {
    if (!(await ask(address, bare ? true : inputs[0].value))) return { statusCode: StatusCodes.BadInvalidState };
    const result = { dataType: DataType.Int32, value: quirks.result ?? 0 };
    return { statusCode: StatusCodes.Good, outputArguments: [result] };
  });
}

function addEvent({ address }) {
  const [, source, typeText] = /^event:(.+?)(?: type:(.+))?$/.exec(address);
  const node = object(nodeId(source));
  let type = space.findEventType("BaseEventType");
  if (typeText) {
    // What is raised is a subtype of what the address names.
    const id = nodeId(typeText);
    const named =
      space.findNode(id) ?? namespaceOf(id).addObjectType({ nodeId: id, browseName: typeText, subtypeOf: type });
    type = own.addEventType({ browseName: `Kind of ${address}`, subtypeOf: named, isAbstract: false });
  }
  let was;
  shows.set(address, (value, { time } = {}) => {
    if (value && !was) {
      const when = time === undefined ? new Date() : new Date(time * 1000);
      node.raiseEvent(type, { time: { dataType: DataType.DateTime, value: when } });
    }
    was = value;
  });
}

function addAlarm({ address }) {
  const id = nodeId(address.slice("alarm:".length));
  const source = object(ua.coerceNodeId(`ns=${own.index};s=Source of ${address}`));
  const alarm = namespaceOf(id).instantiateAlarmCondition("AlarmConditionType", {
    nodeId: id,
    browseName: address,
    componentOf: source,
    conditionSource: source,
    inputNode: ua.NodeId.nullNodeId,
  });
  alarm.evaluateConditionsAfterEnabled = () => alarm.raiseConditionEvent(alarm.currentBranch(), true);
  alarms.set(address, alarm);
  shows.set(address, (value, { quality, unannounced } = {}) => {
    const branch = alarm.currentBranch();
    branch.setActiveState(Boolean(value));
    branch.setRetain(Boolean(value));
    branch.setQuality(StatusCodes[quality ?? (value === null ? "BadSensorFailure" : "Good")]);
    branch.setTime(new Date());
    if (!unannounced) alarm.raiseConditionEvent(branch, true);
  });
}

function watch(request, channel) {
  if (request instanceof ua.ActivateSessionRequest) {
    seen.signIns += 1;
    seen.policy = `${channel.securityPolicy.split("#")[1]} ${ua.MessageSecurityMode[channel.securityMode]}`;
  } else if (request instanceof ua.ReadRequest) {
    seen.mostReads = Math.max(seen.mostReads, request.nodesToRead.length);
  } else if (request instanceof ua.CreateSubscriptionRequest) {
    request.requestedMaxKeepAliveCount = quirks.keepAliveCount ?? request.requestedMaxKeepAliveCount;
  } else if (request instanceof ua.CreateMonitoredItemsRequest) {
    seen.mostItems = Math.max(seen.mostItems, request.itemsToCreate.length);
    for (const { requestedParameters: wanted } of request.itemsToCreate) {
      wanted.samplingInterval = Math.max(wanted.samplingInterval, quirks.samplingMs ?? 0);
      wanted.queueSize = Math.min(wanted.queueSize, quirks.queueSize ?? Infinity);
    }
  }
}

const orders = {
  async start({ host, port, folder, applicationUri, users, spareNamespaces, channels, values }) {
    const trusted = (name) => new ua.OPCUACertificateManager({ rootFolder: `${folder}/${name}` });
    server = new ua.OPCUAServer({
      host,
      hostname: host,
      port,
      serverInfo: { applicationUri },
      certificateFile: `${folder}/server.pem`,
      privateKeyFile: `${folder}/server.key`,
      serverCertificateManager: trusted("clients"),
      userCertificateManager: trusted("users"),
      securityModes: [ua.MessageSecurityMode.Sign, ua.MessageSecurityMode.SignAndEncrypt],
      allowAnonymous: false,
      userManager: { isValidUser: (name, password) => users[name] === password },
      maxConnectionsPerEndpoint: 100,
      serverCapabilities: { maxSessions: 100, minSupportedSampleRate: 0 },
    });
    await server.initialize();
    space = server.engine.addressSpace;
    space.installAlarmsAndConditionsService();
    own = space.getOwnNamespace();
    for (let spare = 0; spare < spareNamespaces; spare++) space.registerNamespace(`urn:spare:${spare}`);
    const top = space.rootFolder.objects;
    plant = own.addObject({ browseName: "Plant", organizedBy: top, notifierOf: top.server, eventNotifier: 1 });
    const level = () => new ua.Variant({ dataType: DataType.Byte, value: quirks.serviceLevel ?? 255 });
    top.server.serviceLevel.bindVariable({ get: level }, true);
    orders.add({ channels });
    orders.show({ values });
    server.on("request", watch);
    await server.start();
    return server.endpoints[0].port;
  },

  add({ channels }) {
    for (const channel of channels) {
      const kind = channel.address.split(":")[0];
      (({ call: addMethod, event: addEvent, alarm: addAlarm })[kind] ?? addVariable)(channel);
    }
  },

  show({ values }) {
    for (const [address, value, how] of values) shows.get(address)(value, how);
  },

  quirks(given) {
    quirks = given;
    server.engine.setServerState(ua.ServerState[quirks.state ?? "Running"]);
    const limits = server.engine.serverCapabilities.operationLimits;
    limits.maxMonitoredItemsPerCall = limits.maxNodesPerRead = quirks.limit ?? 0;
    limits.maxNodesPerTranslateBrowsePathsToNodeIds = quirks.limit ?? 0;
    Object.assign(seen, { signIns: 0, mostItems: 0, mostReads: 0 });
  },

  async trust({ der }) {
    await server.serverCertificateManager.trustCertificate(Buffer.from(der, "hex"));
  },

  seen() {
    return { ...seen, namespaces: space.getNamespaceArray().map((each) => each.namespaceUri) };
  },

  // The sessions go on answering.
  silence() {
    for (const session of server.engine.getSessions()) {
      for (const subscription of session.publishEngine.subscriptions) subscription._stop_timer();
    }
  },

  enable({ address, enabled }) {
    alarms.get(address).setEnabledState(enabled);
  },

  // An earlier activation that still awaits its acknowledgement.
  branch({ address }) {
    const alarm = alarms.get(address);
    const branch = alarm.createBranch();
    branch.setActiveState(true);
    alarm.raiseConditionEvent(branch, true);
  },

  raise({ type }) {
    space.rootFolder.objects.server.raiseEvent(space.findEventType(type), {});
  },

  // Counts up through these addresses in turn, and answers with how many changes it made.
  async churn({ addresses, perSecond, seconds }) {
    const began = performance.now();
    let made = 0;
    while (made < perSecond * seconds) {
      const due = Math.min(seconds, (performance.now() - began) / 1000) * perSecond;
      for (; made < due; made++) shows.get(addresses[made % addresses.length])(made + 1);
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
    return made;
  },
};

readline
  .createInterface({ input: process.stdin })
  .on("line", async (line) => {
    const { id, order, ...given } = JSON.parse(line);
    if (order === "verdict") return verdicts.shift()(given.accepted);
    try {
      say({ id, result: (await orders[order](given)) ?? null });
    } catch (error) {
      say({ id, error: error.stack });
    }
  })
  .on("close", () => process.exit(0));
