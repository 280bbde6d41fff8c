// The one definition of the symbols and the legend. The report reads it too, so after the "=" it is plain JSON.
// A symbol is a list of [class, path], drawn for a wire that runs to the right. A box is [left, top, right, bottom].
export const SYMBOLS = {
  "paths": {
    "breaker": [["body", "M-7.5-7.5h15v15h-15z"]],
    "load-break": [["body", "M-6 0a6 6 0 1 0 12 0a6 6 0 1 0-12 0z"]],
    "disconnector": [["body", "M-8 0 0-8 8 0 0 8z"]],
    "handle": [["stroke", "M0-7v-7M-5-14h10"]],
    "transformer": [
      ["blank", "M-17 0a11 11 0 1 0 22 0a11 11 0 1 0-22 0zM-5 0a11 11 0 1 0 22 0a11 11 0 1 0-22 0z"],
      ["stroke", "M-17 0a11 11 0 1 0 22 0a11 11 0 1 0-22 0zM-5 0a11 11 0 1 0 22 0a11 11 0 1 0-22 0z"]
    ],
    "source": [["stroke", "M0 0h16M16-11h22v22h-22zM16-11l22 22M38-11l-22 22M27-11l11 11-11 11-11-11z"]],
    "load": [["stroke", "M0 0h14"], ["solid", "M13-3.5l8 3.5-8 3.5z"]],
    "shed": [["glow", "M9 0h13"], ["stroke", "M0 0h5M13 0h3"], ["hollow", "M5-4h8v8h-8zM16-4l8 4-8 4z"]],
    "maybe-shed": [["stroke", "M0 0h5M13 0h3"], ["dotted", "M5-4h8v8h-8z"], ["hollow", "M16-4l8 4-8 4z"]],
    "generator": [["stroke", "M0 0h12a5 5 0 1 0 10 0a5 5 0 1 0-10 0"], ["fine", "M17-3q-3 1.5 0 3t0 3"]],
    "former": [
      ["stroke", "M0 0h11"], ["solid", "M10 0a10 10 0 1 0 20 0a10 10 0 1 0-20 0z"], ["wave", "M20-6q-6 3 0 6t0 6"]
    ],
    "bus": [["solid", "M-1.75-7h3.5v14h-3.5z"]],
    "place": [["solid", "M-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0z"]],
    "station": [["solid", "M-4-11h8v22h-8z"]],
    "exit": [["stroke", "M-7-7 0 0-7 7M-1-7 6 0-1 7"]],
    "unknown": [["query", "M-2.2-1.6a2.2 2.1 0 1 1 3.3 1.8q-1.1.5-1.1 1.3M0 3.6v.1"]],
    "moving": [["half", "M-4.3 4.3 4.3-4.3A6 6 0 0 1-4.3 4.3z"]],
    "stale": [["dotted", "M-11.5-11.5h23v23h-23z"]],
    "failed": [["cross-ground", "M-10-10 10 10M10-10-10 10"], ["cross", "M-10-10 10 10M10-10-10 10"]],
    "tripped": [["ring", "M-11.5-11.5h23v23h-23z"]],
    "selected": [["corners", "M-14-7v-7h7M7-14h7v7M14 7v7h-7M-7 14h-7v-7"]],
    "saw-fault": [["solid", "M0 8l6.5 11h-13z"]],
    "saw-none": [["fine", "M0 9l6 10h-12z"]],
    "cannot-tell": [["query", "M-2.8 13.5a2.8 2.7 0 1 1 4.2 2.3q-1.4.6-1.4 1.8M0 20.5v.1"]],
    "fault": [["solid", "M2.5-8-5 1.2h4L-2.5 8 5-1.6H1z"]],
    "done": [["cross-ground", "M-3 0-1 2.5 3.5-3"], ["stroke", "M-3 0-1 2.5 3.5-3"]],
    "tag": [["solid", "M-7 0-2.5-5H7V5h-9.5z"], ["blank", "M-3.5 0a1.4 1.4 0 1 0 2.8 0a1.4 1.4 0 1 0-2.8 0z"]],
    "hot_line": [["solid", "M0-7.5 7.5 6.5h-15z"], ["blank", "M-.9-2.5h1.8V2H-.9zM-.9 3.2h1.8V5H-.9z"]],
    "permit": [["solid", "M-3-4a3 3 0 1 0 6 0a3 3 0 1 0-6 0zM-6 7a6 7 0 0 1 12 0z"]],
    "earth": [["stroke", "M0-7v6M-7-1H7M-4.5 2.8h9M-2 6.5h4"]]
  },
  "boxes": {
    "breaker": [-9, -9, 9, 9], "load-break": [-7, -7, 7, 7], "disconnector": [-9, -9, 9, 9], "handle": [-6, -15, 6, 0],
    "transformer": [-18, -12, 18, 12], "source": [0, -12, 39, 12], "load": [0, -4, 21, 4], "generator": [0, -6, 23, 6],
    "bus": [-2, -7, 2, 7], "place": [-3, -3, 3, 3], "station": [-4, -11, 4, 11], "exit": [-8, -8, 7, 8],
    "unknown": [-7, -7, 7, 7], "moving": [-7, -7, 7, 7], "stale": [-13, -13, 13, 13], "failed": [-12, -12, 12, 12],
    "tripped": [-13, -13, 13, 13], "selected": [-15, -15, 15, 15],
    "former": [0, -11, 31, 11], "shed": [0, -7, 28, 7], "maybe-shed": [0, -6, 25, 6],
    "saw-fault": [-7, 0, 7, 21], "saw-none": [-6, 0, 6, 20], "cannot-tell": [-4, 0, 4, 22]
  },
  "words": {
    "open": "Open", "close": "Close", "set": "Set", "start": "Start", "stop": "Stop", "tap": "Tap",
    "forming": "Island source", "fault": "Fault", "tripped": "Tripped", "failed": "Did not obey",
    "tag": "Tagged", "hot_line": "Hot line", "permit": "Permit to work", "earth": "Earthed"
  },
  "legend": {
    "Equipment": [
      {"says": "Breaker", "wire": true, "symbols": ["breaker"]},
      {"says": "Load-break switch", "wire": true, "symbols": ["load-break"]},
      {"says": "Disconnector", "wire": true, "symbols": ["disconnector"]},
      {"says": "Manual: a crew must go", "wire": true, "symbols": ["load-break", "handle"]},
      {"says": "Bus", "wire": true, "symbols": ["bus"]},
      {"says": "Busbar", "wire": true, "bar": true},
      {"says": "Transformer", "wire": true, "symbols": ["transformer"]},
      {"says": "Source", "symbols": ["source"], "shift": -20},
      {"says": "Load", "symbols": ["load"], "shift": -10},
      {"says": "Generator", "symbols": ["generator"], "shift": -10},
      {"says": "Crossing, not joined", "path": "M-22 0H-7A7 7 0 0 1 7 0H22M0-14V14"},
      {"says": "To a feeder that is not drawn", "path": "M-22 0H0", "symbols": ["exit"]}
    ],
    "Switches": [
      {"says": "Closed", "wire": true, "symbols": ["breaker"]},
      {"says": "Open", "wire": true, "state": "open", "symbols": ["breaker"]},
      {"says": "Tripped", "wire": true, "state": "open tripped", "symbols": ["breaker", "tripped"]},
      {"says": "Moving", "wire": true, "state": "moving", "symbols": ["breaker", "moving"], "live": true},
      {"says": "Position unknown", "wire": true, "state": "unknown", "symbols": ["breaker", "unknown"], "live": true},
      {"says": "Link down: last known", "wire": true, "state": "stale", "symbols": ["breaker", "stale"], "live": true},
      {"says": "Did not obey", "wire": true, "state": "failed", "symbols": ["breaker", "failed"], "live": true},
      {"says": "Indicator saw the fault", "symbols": ["saw-fault"], "lift": 15, "live": true},
      {"says": "Indicator saw none", "symbols": ["saw-none"], "lift": 15, "live": true},
      {"says": "Indicator cannot tell", "symbols": ["cannot-tell"], "lift": 15, "live": true}
    ],
    "Supply": [
      {"says": "Live", "wire": true},
      {"says": "Live from an island", "wire": true, "state": "islanded", "island": true},
      {"says": "Island source", "symbols": ["former"], "shift": -15, "island": true},
      {"says": "Dark", "wire": true, "state": "dark"},
      {"says": "Load behind its open breaker", "symbols": ["shed"], "shift": -12},
      {"says": "Load breaker not known", "symbols": ["maybe-shed"], "shift": -12, "live": true},
      {"says": "Supply uncertain", "wire": true, "state": "unsure", "live": true},
      {"says": "Where the fault may be", "wire": true, "state": "dark suspects"},
      {"says": "Out of service", "wire": true, "state": "unused"},
      {"says": "Selected", "wire": true, "state": "selected", "live": true}
    ],
    "Plan and marks": [
      {"says": "Fault", "symbols": ["fault"]},
      {"says": "Step of the plan", "step": "ahead"},
      {"says": "Current step", "step": "current", "live": true},
      {"says": "Step done", "step": "done", "live": true},
      {"says": "Tagged", "symbols": ["tag"], "live": true},
      {"says": "Hot line", "symbols": ["hot_line"], "live": true},
      {"says": "Permit to work", "symbols": ["permit"], "live": true},
      {"says": "Earthed", "symbols": ["earth"], "live": true}
    ]
  }
};
