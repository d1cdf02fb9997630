import { createRoot } from 'react-dom/client'
import App from './shared/App.jsx'
import './shared/style.css'

createRoot(document.getElementById('app')).render(<App />)
