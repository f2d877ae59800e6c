import { unlock } from './accounts.js';

Object.assign(globalThis, { unlock });
