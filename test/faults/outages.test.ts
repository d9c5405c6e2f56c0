import { describe } from "vitest";
import { testOutages } from "./outage.js";
import { serviceNode, sizeOf } from "./scene.js";

describe("the only service node", () => testOutages(serviceNode, sizeOf("STEWARD_TEST_MESSAGES", 120)));
