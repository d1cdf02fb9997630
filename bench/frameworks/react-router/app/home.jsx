import App from '../shared/App.jsx'

export default function Home() {
  return <App />
}
