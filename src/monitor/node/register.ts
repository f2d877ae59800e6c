// `node --import stashline/monitor/register app.js` monitors every cache of an app that knows nothing of it.
import { httpReporter, monitorAll } from '../index.js';
import { environment, isOn, listOf, sizeOf } from './environment.js';
import { fileReporter } from './file.js';

const setting = environment();
const url = setting('url');

monitorAll({
  reporters: [
    url
      ? httpReporter(url, { token: setting('token'), sample: Number(setting('sample') ?? 1) })
      : fileReporter(setting('events')),
  ],
  maxEvents: 1,
  values: isOn(setting('values')),
  encryptedValues: isOn(setting('encrypted-values')),
  previewSize: sizeOf(setting('preview-size')),
  mask: listOf(setting('mask')),
});
