// The conditions that the user sets. They are kept in localStorage, which also takes them to other tabs.
import { byId } from './dom.js';

const form = byId<HTMLFormElement>('controls');
const fields = [...form.elements] as HTMLInputElement[];

export const setting = (name: 'store' | 'ttl' | 'latency' | 'fail' | 'refuse' | 'offline'): string =>
  String(new FormData(form).get(name) ?? '');

function restore(): void {
  const saved: Record<string, string> | null = JSON.parse(localStorage.getItem('controls') ?? 'null');
  for (const field of saved ? fields : []) {
    if (field.type === 'checkbox') field.checked = !!saved?.[field.name];
    else field.value = saved?.[field.name] ?? field.value;
  }
}

export const isLoggedOut = (): boolean => !!localStorage.getItem('logged-out');

export const setLoggedOut = (out: boolean): void => localStorage.setItem('logged-out', out ? 'yes' : '');

export function followControls(changed: () => void): void {
  restore();
  form.onchange = () => {
    localStorage.setItem('controls', JSON.stringify(Object.fromEntries(new FormData(form))));
    changed();
  };
  addEventListener('storage', () => {
    restore();
    changed();
  });
}
