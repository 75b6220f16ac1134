import { createClient } from 'tokensignin-client';

const { VITE_AUTH_URL: url = 'http://localhost:3000', VITE_API_URL: api = 'http://localhost:8080' } =
  import.meta.env;
const part = (id) => document.getElementById(id);

// All of the app's code for signing in:
const auth = createClient({ url, audiences: { [api]: 'https://orders.example.com' } });
auth.onChange(showUser);
auth.renderButton(part('google'), { onError: showError }).catch(showError);
part('load').onclick = () => auth.fetch(`${api}/orders`).then(showOrders, showError);
part('sign-out').onclick = () => auth.signOut();

function showUser(user) {
  part('google').hidden = user !== null;
  part('signed-in').hidden = user === null;
  part('name').textContent = user?.name;
  part('result').textContent = '';
}

async function showOrders(reply) {
  part('result').textContent = reply.ok
    ? `Your orders: ${(await reply.json()).orders.join(', ')}`
    : `The API answered ${reply.status}.`;
}

function showError(error) {
  part('result').textContent = error.message;
}
