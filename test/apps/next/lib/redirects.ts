import * as auto from 'stashline/auto';
import * as deflate from 'stashline/deflate';
import * as history from 'stashline/history';
import * as http from 'stashline/http';
import * as kv from 'stashline/kv';
import * as monitor from 'stashline/monitor';
import * as query from 'stashline/query';
import * as redis from 'stashline/redis';

// What else middleware may use must build for the edge runtime with no warning too.
Object.assign(globalThis, { entries: [auto, deflate, history, http, kv, monitor, query, redis] });

let reads = 0;

export const loadRedirects = async () => new Map([['/old', `/profile?read=${++reads}`]]);
