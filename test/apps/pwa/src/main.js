import './register.js';
import { cache } from './cache.js';
import { loadTodos, outbox } from './todos.js';

async function draw() {
  const items = ((await outbox.view('todos')) ?? []).map(({ text }) =>
    Object.assign(document.createElement('li'), { textContent: text }),
  );
  document.getElementById('todos').replaceChildren(...items);
}

outbox.on('change', draw);
cache.watch('todos', () => loadTodos().then(draw, draw));
loadTodos().then(draw, draw);
document.getElementById('add').onclick = () => outbox.add('addTodo', { text: 'Buy milk' });
document.getElementById('later').onclick = () => import('./later.js');
document.title = 'First build';
