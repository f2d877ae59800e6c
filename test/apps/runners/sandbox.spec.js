import 'fake-indexeddb/auto';
import vm from 'node:vm';
import * as main from 'stashline';
import * as history from 'stashline/history';
import * as http from 'stashline/http';
import * as indexedDb from 'stashline/indexeddb';
import { expect, test, vi } from 'vitest';
import declare from './cases.cjs';

declare({ test, expect, timers: vi, main, indexedDb, http, history, vm });
